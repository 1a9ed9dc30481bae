"""A methods paragraph that a user can put in a paper, with its references."""

from typing import NamedTuple

from epb_bio.core.errors import listing
from epb_bio.results.result import TMM, Result
from epb_bio.results.table import TOO_FEW_COUNTS

_REFERENCES = {
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. JRSS B 57:289.",
    "Chen et al., 2016": "Chen Y, Lun ATL, Smyth GK (2016). From reads to genes to pathways. "
    "F1000Research 5:1438.",
    "Ignatiadis and Sen, 2025": "Ignatiadis N, Sen B (2025). Empirical partially Bayes multiple "
    "testing and compound χ² decisions. Annals of Statistics.",
    "Law et al., 2014": "Law CW, Chen Y, Shi W, Smyth GK (2014). voom: precision weights unlock "
    "linear model analysis tools for RNA-seq read counts. Genome Biology 15:R29.",
    "Ling et al., 2025": "Ling W, Hong W, Ignatiadis N (2025). Empirical partially Bayes two "
    "sample testing.",
    "McCarthy and Smyth, 2009": "McCarthy DJ, Smyth GK (2009). Testing significance relative to "
    "a fold-change threshold is a TREAT. Bioinformatics 25:765.",
    "Robinson and Oshlack, 2010": "Robinson MD, Oshlack A (2010). A scaling normalization method "
    "for differential expression analysis of RNA-seq data. Genome Biology 11:R25.",
    "You et al., 2023": "You Y, et al. (2023). Modeling group heteroscedasticity in single-cell "
    "RNA-seq pseudo-bulk data. Genome Biology 24:107.",
}
_TESTS = {
    "dvepb": "the dual-variance empirical partially Bayes test (DVEPB; Ling et al., 2025)",
    "vrepb": "the variance-ratio empirical partially Bayes test (VREPB; Ling et al., 2025)",
    "welch": "Welch's t-test",
    "equal_variance": "the equal-variance t-test",
    "behrens_fisher": "the Behrens–Fisher test",
}


class Paragraph(NamedTuple):
    """The text, and the works that it cites."""

    text: str
    references: list[str]


def methods_paragraph(result: Result) -> Paragraph:
    """Describe the steps that this result really went through."""
    settings, prior, test = result.settings, result.prior, _TESTS[result.method]
    if settings.paired:
        bayes = "an empirical partially Bayes test (Ignatiadis and Sen, 2025)"
        test = f"{bayes if prior else 'a t-test'} of the differences within pairs"
    first, second = result.contrast
    sided = {"two-sided": "", "greater": "higher", "less": "lower"}[settings.alternative]
    sentences = [
        *_count_sentences(result),
        f"{first} was compared with {second} by {test}, in epb_bio {settings.versions['epb_bio']}.",
        settings.weighting == "given" and "Values were weighted by their given precisions.",
        settings.covariates and f"The comparison was adjusted for {listing(settings.covariates)}.",
        settings.trend and "Variances were taken relative to their trend in average expression.",
        prior and settings.solver == "given" and "The distribution of the variances was given.",
        prior
        and settings.solver != "given"
        and "The distribution of the variances was estimated by nonparametric maximum likelihood.",
        prior
        and prior.guard
        and f"It was mixed with a wide log-normal one, at weight {prior.guard_weight:.2f}.",
        sided and f"The tests were one-sided, for {sided} values in {first}.",
        settings.lfc
        and f"The tests were against a logFC of {settings.lfc:g} (McCarthy and Smyth, 2009).",
        "P-values were adjusted for the false discovery rate (Benjamini and Hochberg, 1995).",
    ]
    text = " ".join(str(sentence) for sentence in sentences if sentence)
    return Paragraph(text, [entry for citation, entry in _REFERENCES.items() if citation in text])


def _count_sentences(result: Result) -> list[str]:
    voom = {"voom": "voom (Law et al., 2014)", "voom_by_group": "voomByGroup (You et al., 2023)"}
    if result.settings.weighting not in voom:
        return []
    filtered = (result.table["status"] == TOO_FEW_COUNTS).any()
    scaling = result.settings.scaling.replace(TMM, "TMM (Robinson and Oshlack, 2010)")
    return [
        "Genes with too few counts were removed (Chen et al., 2016)." if filtered else "",
        f"Libraries were scaled by {scaling}, and log2 counts per million were weighted by "
        f"{voom[result.settings.weighting]}.",
    ]
