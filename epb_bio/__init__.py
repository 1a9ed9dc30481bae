"""Differential expression that stays calibrated when the groups' variances differ.

The public interface is `__all__`. Every other module and name may change between releases.
"""

import importlib
from typing import TYPE_CHECKING

# `_released` is imported for its effect, which is to open old pickles.
from epb_bio import _released  # noqa: F401
from epb_bio._version import __version__
from epb_bio.core.errors import EPBWarning, InputError
from epb_bio.core.two_group.prior import Prior
from epb_bio.results.comparison import Comparison
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult
from epb_bio.results.voom import Voom

if TYPE_CHECKING:
    from epb_bio import datasets, pl
    from epb_bio.api.compare import compare
    from epb_bio.api.fit import fit
    from epb_bio.api.fit_by import fit_by
    from epb_bio.api.fit_summary import fit_summary
    from epb_bio.api.gene_sets import gene_sets
    from epb_bio.api.model import Model, fit_model
    from epb_bio.api.pseudobulk import pseudobulk
    from epb_bio.api.rank_genes_groups import filter_rank_genes_groups, rank_genes_groups
    from epb_bio.api.read_table import read_table
    from epb_bio.api.store import restore, store
    from epb_bio.api.to_r import to_r
    from epb_bio.api.voom import voom
    from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets
    from epb_bio.study.simulate import simulate

__all__ = [
    "Comparison",
    "EPBWarning",
    "GeneSets",
    "InputError",
    "Model",
    "Prior",
    "Result",
    "StratifiedGeneSets",
    "StratifiedResult",
    "Voom",
    "__version__",
    "compare",
    "datasets",
    "filter_rank_genes_groups",
    "fit",
    "fit_by",
    "fit_model",
    "fit_summary",
    "gene_sets",
    "pl",
    "pseudobulk",
    "rank_genes_groups",
    "read_table",
    "restore",
    "simulate",
    "store",
    "to_r",
    "voom",
]

# A verb is imported when it is first used, so that R does not wait for plots and file readers.
_MODULE_OF = {
    "GeneSets": "results.gene_sets",
    "Model": "api.model",
    "StratifiedGeneSets": "results.gene_sets",
    "compare": "api.compare",
    "filter_rank_genes_groups": "api.rank_genes_groups",
    "fit": "api.fit",
    "fit_by": "api.fit_by",
    "fit_model": "api.model",
    "fit_summary": "api.fit_summary",
    "gene_sets": "api.gene_sets",
    "pseudobulk": "api.pseudobulk",
    "rank_genes_groups": "api.rank_genes_groups",
    "read_table": "api.read_table",
    "restore": "api.store",
    "simulate": "study.simulate",
    "store": "api.store",
    "to_r": "api.to_r",
    "voom": "api.voom",
}

if not TYPE_CHECKING:  # A type checker would take it that any name exists.

    def __getattr__(name: str) -> object:
        if name in ("datasets", "pl", "report"):
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
