import numpy as np
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from epb_bio.report import wording
from tests.helpers import CONTRAST, GROUP, counts, log_values
from tests.models import SAMPLES, logs
from tests.report.pages import data_of, table_of


@pytest.mark.parametrize(
    ("design", "test", "options", "said"),
    [
        ("~ group + age", "group", {}, "to differ among A, B, C and D,"),
        ("~ group", ["A - B", "C - D"], {}, "an effect of at least one of A - B and C - D"),
        ("~ group * age", "group:age", {}, "an effect of at least one of"),
        ("~ age", "age", {"alternative": "less"}, "none is found to show a negative effect of age"),
        ("~ group", "A - B", {"lfc": 1}, "between A and B, with a logFC of more than 1 in size"),
    ],
)
def test_the_answer_says_what_was_tested(design, test, options, said):
    model = epb.fit_model(logs(60), design, samples=SAMPLES, method="moderated_t")
    assert said in wording.answer(model.test(test, **options))


def test_captions_hold_for_the_options():
    y, group = log_values().iloc[:, :8], GROUP[:8]
    plain = wording.captions(epb.fit(y, group, CONTRAST, method="welch"), True)
    other = epb.fit(y, group, CONTRAST, method="welch", pair=[1, 2, 3, 4] * 2, lfc=1)
    other = wording.captions(other, False)
    for figure, words in {"histogram": "flat", "prior": "limma"}.items():
        assert words in plain[figure]
        assert words not in other[figure]
    assert "Lines join" in other["gene"]
    assert "Lines join" not in plain["gene"]
    assert "of all features" in plain["map"]


def test_a_multiple_of_a_difference_names_its_two_variances(tmp_path):
    y = logs(100)
    model = epb.fit_model(y, "~ genotype", samples=SAMPLES)
    model.report(tmp_path / "r.html", "(KO - WT)/2")
    (section,) = data_of(tmp_path / "r.html")["sections"]
    assert section["ratio"] == section["prior"]["name"] == "Variance in KO / in WT"
    ratio = y.iloc[:, :7].var(axis=1) / y.iloc[:, 7:].var(axis=1)
    assert_allclose(table_of(tmp_path / "r.html").loc[y.index, "Variance ratio"], ratio, rtol=1e-5)


def test_what_voom_made_earlier_has_its_library_sizes_and_a_reminder(tmp_path):
    made = epb.voom(counts(), GROUP)
    epb.fit(made, GROUP, CONTRAST, method="welch").report(tmp_path / "r.html")
    (section,) = data_of(tmp_path / "r.html")["sections"]
    assert np.array(section["libraries"]["sizes"]) == pytest.approx(made.targets["lib.size"], 1e-5)
    assert "before the data reached epb_bio" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_single_feature_has_no_moderated_test(tmp_path):
    epb.fit(log_values()[:1], GROUP, CONTRAST, method="welch").report(tmp_path / "r.html")
    assert "needs more features" in data_of(tmp_path / "r.html")["sections"][0]["missing"]
