"""A methods paragraph that a user can put in a paper, with its references."""

from collections.abc import Sequence
from typing import NamedTuple

from epb_bio.core.linear.methods import MODERATED
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.pl._labels import compared
from epb_bio.results.gene_sets import GeneSets
from epb_bio.results.result import Result
from epb_bio.results.settings import TMM
from epb_bio.results.table import TOO_FEW_COUNTS

_REFERENCES = {
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. JRSS B 57:289.",
    "Chen et al., 2016": "Chen Y, Lun ATL, Smyth GK (2016). From reads to genes to pathways. "
    "F1000Research 5:1438.",
    "Goeman and Bühlmann, 2007": "Goeman JJ, Bühlmann P (2007). Analyzing gene expression data in "
    "terms of gene sets: methodological issues. Bioinformatics 23:980.",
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
_STEPS = {
    "missing": "Zeros were taken as missing.",
    "log2": "Values were log2-transformed.",
    "median": "Samples were median-normalised.",
    "quantile": "Samples were quantile-normalised.",
}


class Paragraph(NamedTuple):
    """The text, and the works that it cites."""

    text: str
    references: list[str]


def methods_paragraph(result: Result, by: str = "") -> Paragraph:
    """Describe the steps that this result really went through. `by` names its kind of stratum."""
    within = f" within each {by}" if by else ""
    sentences = [
        f"Each {by} was analysed separately." if by else "",
        *_value_sentences(result),
        _test_sentence(result),
        *_model_sentences(result),
        *_prior_sentences(result),
        *_hypothesis_sentences(result),
        f"P-values were adjusted for the false discovery rate{within} "
        "(Benjamini and Hochberg, 1995).",
    ]
    text = " ".join(sentence for sentence in sentences if sentence)
    return Paragraph(text, [entry for citation, entry in _REFERENCES.items() if citation in text])


def gene_set_paragraph(sets: GeneSets) -> Paragraph:
    """Describe the test of these sets."""
    sizes = sets.table["size"]
    span = " to ".join(dict.fromkeys(f"{size:,}" for size in (sizes.min(), sizes.max())))
    text = (
        f"Gene sets (n = {len(sizes):,}, with {span} tested features each) were tested against the "
        "competitive null hypothesis that their genes change no more than other genes do (Goeman "
        "and Bühlmann, 2007). Each gene's centred values were divided by its standard error, and a "
        "set's score in each sample was the mean over its genes, less the mean over all tested "
        "genes. The scores were tested, two-sided, with the same design and contrast as the genes, "
        "which allows for correlation between genes. The test was DVEPB with a guarded prior, and "
        "with added variance for changed genes that fall into a set by chance. It is an extension "
        "in epb_bio of the method of Ling et al., 2025, and is not part of that paper. The sets' "
        "p-values were adjusted for the false discovery rate apart from the genes' (Benjamini and "
        "Hochberg, 1995)."
    )
    return Paragraph(text, [entry for citation, entry in _REFERENCES.items() if citation in text])


def in_words(names: Sequence[str]) -> str:
    """All the names, as "a, b and c"."""
    return " and ".join(part for part in (", ".join(names[:-1]), *names[-1:]) if part)


def _value_sentences(result: Result) -> list[str]:
    made = result.settings
    voom = {"voom": "voom (Law et al., 2014)", "voom_by_group": "voomByGroup (You et al., 2023)"}
    if made.weighting not in voom:
        is_weighted = made.weighting == "given"
        return [
            *(_STEPS[step] for step in made.steps),
            "Missing values were left out, and not imputed." if "missing" in made.steps else "",
            "Values were weighted by their given precisions." if is_weighted else "",
        ]
    filtered = (result.table["status"] == TOO_FEW_COUNTS).any()
    scaling = made.scaling.replace(TMM, "TMM (Robinson and Oshlack, 2010)")
    return [
        "Genes with too few counts were removed (Chen et al., 2016)." if filtered else "",
        f"Libraries were scaled by {scaling}, and log2 counts per million were weighted by "
        f"{voom[made.weighting]}.",
    ]


def _test_sentence(result: Result) -> str:
    made, test, n = result.settings, _TESTS[result.method], len(result.samples)
    groups, subject = list(compared(result)), f"{result.table['P.Value'].count():,} features"
    if made.paired:
        bayes = "an empirical partially Bayes test (Ignatiadis and Sen, 2025)"
        test = f"{bayes if result.prior else 'a t-test'} of the differences within {n // 2} pairs"
    elif n and not made.model:
        groups = [f"{name} (n = {(result.samples['group'] == name).sum()})" for name in groups]
    if len(result.estimates) > 1:
        tested = f"the contrasts {in_words(result.estimates)} were tested together"
        is_limmas = result.method == MODERATED
        test = test.replace("t-test", "F-test") if is_limmas else f"an F form of {test}"
    elif groups:
        tested = "{} was compared with {}".format(*groups)
    else:
        tested = f"the contrast {result.contrast[0]} was tested"
    return f"For each of {subject}, {tested} by {test}, in epb_bio {made.versions['epb_bio']}."


def _model_sentences(result: Result) -> list[str]:
    if not (model := result.settings.model):
        covariates = result.settings.covariates
        return [f"The comparison was adjusted for {in_words(covariates)}."] if covariates else []
    is_limmas, groups = result.method == MODERATED, list(model.variance_groups)
    is_extended = isinstance(result.prior, ModelPrior) and not is_limmas
    correlation = "common to all features" if is_limmas else "that could differ between features"
    return [
        f"The design, for {len(result.samples)} samples, was {model.design}.",
        "The test was epb_bio's extension of that method to linear models." if is_extended else "",
        f"Each feature's log variance could change linearly along {model.variance_along}."
        if model.variance_along
        else f"The groups {in_words(groups)} each had their own variance."
        if len(groups) > 1
        else "All samples shared one variance.",
        f"Each of {model.blocks} levels of {model.block} had a random intercept, with a "
        f"correlation {correlation}."
        if model.blocks
        else "",
    ]


def _prior_sentences(result: Result) -> list[str]:
    made, prior = result.settings, result.prior
    if not prior:
        return []
    # VREPB is blind to a feature's scale, so a trend changes nothing.
    is_ratio = result.method == "vrepb" and not made.paired
    trend_covariate = made.trend_by or "average expression"
    has_trend = made.trend and not is_ratio
    said = (
        [f"Variances were taken relative to their trend in {trend_covariate}."] if has_trend else []
    )
    if result.method == MODERATED:
        return said
    how = "given" if made.solver == "given" else "estimated by nonparametric maximum likelihood"
    what = "variance ratios" if is_ratio else "variances"
    said.append(f"The distribution of the {what} across features was {how}.")
    if prior.guard_weight:
        said.append(
            "To guard against overfitting, it was mixed with a wide distribution at weight "
            f"{prior.guard_weight:.2g}."
        )
    if prior.n_fitted:
        said.append("Each feature's own share was left out of that distribution for its test.")
    if prior.inflation is not None:
        said.append(
            "To allow for correlation between features, the variances of a smaller and quieter "
            f"group were raised by a factor of up to {prior.inflation.max():.2f}."
        )
    if any(note.kind == "low_counts" for note in result.notes):
        said.append("For low counts, the standard errors were at least those of counting noise.")
    return said


def _hypothesis_sentences(result: Result) -> list[str]:
    made, groups = result.settings, compared(result)
    said = []
    if made.alternative != "two-sided":
        is_up = made.alternative == "greater"
        sought = f"a {'positive' if is_up else 'negative'} contrast"
        sought = f"{'higher' if is_up else 'lower'} values in {groups[0]}" if groups else sought
        said.append(f"The tests were one-sided, for {sought}.")
    if made.lfc:
        said.append(
            f"The tests were for a log fold change of more than {made.lfc:g} in size "
            "(McCarthy and Smyth, 2009)."
        )
    return said
