"""A methods paragraph that a user can put in a paper, with its references."""

from typing import NamedTuple

from epb_bio.core.errors import listing
from epb_bio.core.priors.model_prior import ModelPrior
from epb_bio.core.testing.methods import MODERATED
from epb_bio.results.result import Result
from epb_bio.results.sentences import steps
from epb_bio.results.settings import TMM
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
    "sample testing. arXiv:2510.00432.",
    "McCarthy and Smyth, 2009": "McCarthy DJ, Smyth GK (2009). Testing significance relative to "
    "a fold-change threshold is a TREAT. Bioinformatics 25:765.",
    "Robinson and Oshlack, 2010": "Robinson MD, Oshlack A (2010). A scaling normalization method "
    "for differential expression analysis of RNA-seq data. Genome Biology 11:R25.",
    "Smyth, 2004": "Smyth GK (2004). Linear models and empirical Bayes methods for assessing "
    "differential expression in microarray experiments. Stat Appl Genet Mol Biol 3:3.",
    "You et al., 2023": "You Y, et al. (2023). Modeling group heteroscedasticity in single-cell "
    "RNA-seq pseudo-bulk data. Genome Biology 24:107.",
}
_TESTS = {
    "dvepb": "the dual-variance empirical partially Bayes test (DVEPB; Ling et al., 2025)",
    "vrepb": "the variance-ratio empirical partially Bayes test (VREPB; Ling et al., 2025)",
    MODERATED: "limma's moderated t-test (Smyth, 2004)",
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
    first, version = result.contrast[0], f"in epb_bio {settings.versions['epb_bio']}"
    where = f"in {first}" if len(result.contrast) == 2 else "of it"
    is_learnt = prior and result.method != MODERATED
    if len(result.estimates) > 1:
        tested = f"The contrasts {listing(result.estimates)} were tested together, by an F form of"
    elif len(result.contrast) == 2:
        tested = f"{first} was compared with {result.contrast[1]} by"
    else:
        tested = f"The contrast {first!r} was tested by"
    sided = {"two-sided": "", "greater": "higher", "less": "lower"}[settings.alternative]
    along = settings.trend_by or "average expression"
    sentences = [
        *_count_sentences(result),
        settings.steps and f"The values were analysed {steps(settings)}.",
        f"{tested} {test}, {version}.",
        *_model_sentences(result),
        settings.weighting == "given" and "Values were weighted by their given precisions.",
        settings.covariates and f"The comparison was adjusted for {listing(settings.covariates)}.",
        settings.trend and f"Variances were taken relative to their trend in {along}.",
        is_learnt and settings.solver == "given" and "The distribution of the variances was given.",
        is_learnt
        and settings.solver != "given"
        and "The distribution of the variances was estimated by nonparametric maximum likelihood.",
        prior
        and prior.guard_weight
        and f"It was mixed with a wide one, at weight {prior.guard_weight:.2f}.",
        sided and f"The tests were one-sided, for {sided} values {where}.",
        settings.lfc
        and f"The tests were against a logFC of {settings.lfc:g} (McCarthy and Smyth, 2009).",
        "P-values were adjusted for the false discovery rate (Benjamini and Hochberg, 1995).",
    ]
    text = " ".join(str(sentence) for sentence in sentences if sentence)
    return Paragraph(text, [entry for citation, entry in _REFERENCES.items() if citation in text])


def _model_sentences(result: Result) -> list[str]:
    if not (model := result.settings.model):
        return []
    is_extended = isinstance(result.prior, ModelPrior) and result.method != MODERATED
    groups = model.variance_groups
    return [
        f"The design was {model.design}.",
        "The test was epb_bio's extension of that method to linear models." if is_extended else "",
        f"The groups {listing(groups, 24)} each had their own variance." if len(groups) > 1 else "",
        f"Each of {model.blocks} levels of {model.block} had a random intercept."
        if model.blocks
        else "",
    ]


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
