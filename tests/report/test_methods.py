import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from epb_bio.report.methods import methods_paragraph
from tests.helpers import CONTRAST, GROUP, counts, log_values, p_values
from tests.models import SAMPLES, logs


def text_of(result, **options):
    return methods_paragraph(result, **options).text


@pytest.mark.parametrize("method", ["dvepb", "vrepb", "welch"])
def test_a_trend_is_claimed_only_where_it_changes_the_p_values(method):
    plain, trended = (
        epb.fit(log_values(), GROUP, CONTRAST, method=method, trend=trend)
        for trend in (False, True)
    )
    assert "trend" not in text_of(plain)
    assert ("trend" in text_of(trended)) == (method == "dvepb")
    if method != "dvepb":
        assert_allclose(p_values(plain), p_values(trended), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"method": "vrepb", "guard": False}, "variance ratios across features was est", "mixed"),
        ({"method": "vrepb", "prior": epb.Prior([2.0])}, "was given", "maximum likelihood"),
        ({"pair": [1, 2, 3, 4] * 2}, "within 4 pairs", "DVEPB"),
        ({"pair": [1, 2, 3, 4] * 2, "method": "welch"}, "a t-test of the differences", "Welch"),
        ({"normalise": "quantile"}, "quantile-normalised", "log2"),
    ],
)
@pytest.mark.filterwarnings("ignore::epb_bio.EPBWarning")
def test_the_paragraph_follows_the_options(options, said, unsaid):
    text = text_of(epb.fit(log_values().iloc[:, :8], GROUP[:8], CONTRAST, **options))
    assert said in text
    assert unsaid not in text


def test_counts_have_their_filter_their_sizes_and_their_references():
    result = epb.fit(counts(), GROUP, CONTRAST, weights="voom", method="welch")
    text, references = methods_paragraph(result, by="type")
    assert f"each of {len(result.top_table(None).dropna())} features, KO (n = 4)" in text
    assert text.startswith("Each type was analysed separately.")
    assert "false discovery rate within each type" in text
    assert [reference.split()[0] for reference in references] == [
        "Benjamini",
        "Chen",
        "Law",
        "Robinson",
    ]


def test_a_model_says_what_shared_a_variance_and_which_side_was_tested():
    model = epb.fit_model(logs(60), "~ group + age", samples=SAMPLES)
    text = text_of(model.test("age", alternative="less"))
    assert "log variance could change linearly along age" in text
    assert "one-sided, for a negative contrast" in text
    assert "The groups A, B, C and D each had" in text_of(model.test("group"))
    limmas = epb.fit_model(logs(60), "~ group", samples=SAMPLES, method="moderated_t")
    assert "by limma's moderated F-test" in text_of(limmas.test("group"))
