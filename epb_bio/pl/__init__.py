"""Plots. Each draws on `ax`, or on a new figure, and returns the axes. They need matplotlib."""

from epb_bio.pl._cells import rank_genes_groups_violin
from epb_bio.pl._gene_sets import gene_set, gene_sets
from epb_bio.pl._genes import ma, pvalues, volcano
from epb_bio.pl._methods import against_limma, rejection_boundaries, study
from epb_bio.pl._samples import gene, samples
from epb_bio.pl._variances import prior, prior_fit, voom_trend

__all__ = [
    "against_limma",
    "gene",
    "gene_set",
    "gene_sets",
    "ma",
    "prior",
    "prior_fit",
    "pvalues",
    "rank_genes_groups_violin",
    "rejection_boundaries",
    "samples",
    "study",
    "volcano",
    "voom_trend",
]
