"""Designs and contrasts that cannot be used are refused with a call that works."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import epb_bio as epb
from tests.helpers import p_values
from tests.models import GROUPS, SAMPLES, logs

Y = logs(60)


def model_of(design, samples=SAMPLES, **options):
    return epb.fit_model(Y, design, samples=samples, **{"method": "moderated_t"} | options)


def changed(**columns):
    return {"samples": SAMPLES.assign(**columns)}


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("~ gruop", {}, "Did you mean 'group'"),
        ("~ group", {"samples": None}, "Pass one as `samples=`"),
        ("~ group", {"samples": SAMPLES[1:]}, "not in `samples=`: 's0'"),
        ("~ group", changed(group=[None, *"ABC" * 5]), "'group' is missing for samples 's0'"),
        ("~ group", changed(group=["nan", *"ABC" * 5]), "'group' is missing for samples 's0'"),
        ("~ age", changed(age=[*range(15), np.nan]), "'age' is missing for samples 's15'"),
        ("~ age", changed(age=[*map(str, range(15)), "4o"]), "'4o' among numbers"),
        ("~ log(age - 27)", {}, "not finite.*'s6'"),
        ("~ name", changed(name=list("abcdefghijklmnop")), "no degrees of freedom"),
        ("y ~ group", {}, "nothing before"),
        ("~ group +", {}, "Cannot read the design"),
        (GROUPS.to_numpy()[1:], {}, "has 15 values, but the data has 16"),
        (GROUPS.rename(index={"s3": "t3"}), {}, "not in the design: 's3'"),
        (list(SAMPLES["group"]), {}, "put them in `samples=`"),
        (None, {}, "no design of its own"),
        ("~ group", {"method": "welch"}, "`method=` cannot be"),
        ("~ group + (age | person)", {}, "random slope"),
        ("~ group + (1 | person) + (1 | batch)", {}, "more than one random term"),
        ("~ group + (1 | batch/person)", {}, "more than one random term"),
        ("~ group + (1 | person)", {"block": "batch"}, "gives a second"),
        ("~ person + drug + (1 | person)", {}, "'person' is also a fixed term"),
        ("~ genotype", {"block": list(SAMPLES["genotype"])}, "each group has one block"),
        ("~ group", {"block": [None, *"abc" * 5]}, "missing for samples 's0'"),
    ],
)
def test_a_design_that_cannot_be_used_is_refused(design, options, message):
    with pytest.raises(epb.InputError, match=message):
        model_of(design, **options)


@pytest.mark.parametrize(
    ("design", "contrast", "message"),
    [
        ("~ group", ("group", "A", "b"), "Did you mean 'B'"),
        ("~ group", ("grp", "A", "B"), "Did you mean 'group'"),
        ("~ group", ("A", "B"), r"\('group', 'A', 'B'\)"),
        ("~ genotype", "KO - wt", "Did you mean 'WT'"),
        ("~ group", "A * B", "must be a sum"),
        ("~ group", "A - A", "always zero"),
        ("~ group", [1, -1], "each of the 4 coefficients"),
        ("~ group", pd.Series({"group[T.E]": 1}), "no one coefficient"),
        ("~ group", None, "Cannot test"),
        ("~ group + genotype", "genotype", "cannot be estimated.*nested in genotype"),
        ("~ group + genotype", "KO - WT", "cannot be estimated.*nested in genotype"),
        ("~ person + genotype", "KO - WT", r"'\(1 \| person\)' in its place"),
    ],
)
def test_a_contrast_that_cannot_be_used_is_refused(design, contrast, message):
    with pytest.raises(epb.InputError, match=message):
        model_of(design).test(contrast)


def test_aliased_columns_that_the_contrast_does_not_touch_do_no_harm():
    assert_allclose(
        *(p_values(model_of(d).test("A - B")) for d in ("~ group + genotype", "~ group"))
    )


@pytest.mark.parametrize(
    ("design", "contrast"),
    [
        ("~ genotype * drug", "genotype"),
        ("~ genotype * drug", ("genotype", "KO", "WT")),
        ("~ batch + genotype * age", "KO - WT"),
        ("~ genotype * age", "age"),
    ],
)
def test_an_ambiguous_contrast_shows_calls_that_work(design, contrast):
    model = model_of(design)
    with pytest.raises(epb.InputError, match="ambiguous") as caught:
        model.test(contrast)
    calls = re.findall(r"model.cond\(.*?\) - model.cond\(.*?\)", str(caught.value))
    assert calls
    for call in calls:
        assert model.test(eval(call)).table["P.Value"].notna().all()


def test_f_takes_no_threshold_and_has_no_intervals():
    with pytest.raises(epb.InputError, match="no direction and no threshold"):
        model_of("~ group").test("group", lfc=1)
    with pytest.raises(epb.InputError, match="no intervals"):
        model_of("~ group").test("group").confint()


@pytest.mark.parametrize(
    ("levels", "text"),
    [
        (["CD4+ T", "CD4+", "B/NK", "wild-type"], "(CD4+ T + CD4+)/2 - B/NK"),
        (["1", "2", "3", "4"], "(1 + 2)/2 - 3"),
        (["a-b", "a", "b", "x"], "(`a-b` + `a`)/2 - `b`"),
        (["__import__('os').abort()", "}{", "]", "'"], "(__import__('os').abort() + }{)/2 - ]"),
    ],
)
def test_any_name_may_be_a_level(levels, text):
    samples = pd.DataFrame(
        {"my group": SAMPLES["group"].map(dict(zip("ABCD", levels, strict=True)))}
    )
    result = model_of("~ `my group`", samples.astype("category")).test(text)
    assert_allclose(p_values(result), p_values(model_of("~ group").test("(A + B)/2 - C")))


def test_text_with_two_readings_is_refused():
    samples = SAMPLES.assign(group=SAMPLES["group"].replace("C", "A-B"))
    with pytest.raises(epb.InputError, match="several ways"):
        model_of("~ group", samples).test("A-B")


def test_no_name_and_no_formula_runs_code(tmp_path):
    code = f"open({str(tmp_path / 'x')!r}, 'w')"
    samples = SAMPLES.assign(**{code: SAMPLES["age"]})
    for design in (f"~ group + {code}", f"~ I({code})", f"~ {{{code}}}", "~ I(age.to_csv('x'))"):
        with pytest.raises(epb.InputError):
            model_of(design, samples)
    for design in (f"~ `{code}`", f"~ {code}", f"~ log(`{code}`)"):
        assert model_of(design, samples).design.shape == (16, 2)
    assert not list(tmp_path.iterdir())


def test_numbers_that_look_like_labels_are_warned_of_and_the_advice_works():
    samples = SAMPLES.assign(batch=[1, 2, 3, 4] * 4)
    with pytest.warns(epb.EPBWarning, match=r"write C\(batch\)"):
        assert model_of("~ batch + group", samples).design.shape[1] == 5
    assert model_of("~ C(batch) + group", samples).test(("batch", 2, 1)).contrast == ("2", "1")


def test_a_level_alone_is_warned_of():
    with pytest.warns(epb.EPBWarning, match="tests their mean against zero"):
        model_of("~ group").test("A")


def test_a_matrix_that_hides_its_groups_asks_for_them():
    mixing = np.random.default_rng(0).normal(size=(5, 5))
    matrix, contrast = model_of("~ batch + group").design.to_numpy() @ mixing, mixing[2]
    with pytest.raises(epb.InputError, match="`variance=`"):
        model_of(matrix, method="vrepb").test(contrast)
    result = model_of(matrix, method="vrepb", variance="group").test(contrast)
    assert list(result.settings.model.variance_groups) == list("ABCD")


def test_a_sample_table_is_matched_by_its_row_names_or_by_a_column_of_names():
    expected = model_of("~ age + group").design
    for samples in (SAMPLES[::-1], SAMPLES[::-1].reset_index(), SAMPLES.to_dict("list")):
        assert_frame_equal(model_of("~ age + group", samples).design, expected)


def test_limits_are_enforced_at_once():
    rng = np.random.default_rng(0)
    with pytest.raises(epb.InputError, match="limit for a model is 5,000"):
        epb.fit_model(rng.normal(size=(20, 5001)), np.ones((5001, 1)))
    with pytest.raises(epb.InputError, match="limit is 100"):
        epb.fit_model(rng.normal(size=(20, 200)), rng.normal(size=(200, 101)))
    samples = pd.DataFrame({"g": pd.Categorical(np.arange(75) // 3)})
    with pytest.raises(epb.InputError, match="limit is 24"):
        epb.fit_model(rng.normal(size=(20, 75)), "~ g", samples=samples).test("g")


def test_donors_that_the_design_leaves_out_are_pointed_to_blocks():
    y, samples = logs(300, donors=1.0), SAMPLES.rename(columns={"person": "tank"})
    with pytest.warns(epb.EPBWarning, match=r"\(1 \| tank\)"):
        epb.fit_model(y, "~ genotype * drug", samples=samples)
    assert epb.fit_model(y, "~ genotype * drug + (1 | tank)", samples=samples).warnings == ()


def r_coded(samples, *columns):
    """As R's model.matrix codes some factors."""
    marks = [pd.get_dummies(samples[c], c, "", drop_first=True, dtype=float) for c in columns]
    return pd.concat([pd.Series(1.0, samples.index, name="(Intercept)"), *marks], axis=1)


@pytest.mark.parametrize(
    ("design", "contrast"),
    [
        (GROUPS, ("group", "A", "B")),
        (r_coded(SAMPLES, "group"), "groupA - groupB"),
        (r_coded(SAMPLES, "group").rename(columns=lambda name: name[-1]), "A - B"),
        ("~ group", {"A": 1, "B": -1}),
        ("~ genotype * drug", "KO:no - KO:yes"),
        ("~ genotype * drug", "cond(genotype='KO', drug='no') - KO:yes"),
    ],
)
def test_levels_and_cells_mean_their_means_whatever_the_coefficients_are_called(design, contrast):
    difference = Y.iloc[:, :3].mean(axis=1) - Y.iloc[:, 3:7].mean(axis=1)
    assert_allclose(model_of(design).test(contrast).table["logFC"], difference)


def test_a_level_of_two_columns_is_never_guessed():
    samples = SAMPLES.assign(smoker=["yes", "no"] * 8, diet=SAMPLES["batch"].replace("x", "no"))
    with pytest.raises(epb.InputError, match="'drugyes', 'smokeryes'"):
        model_of(r_coded(samples, "drug", "smoker"), samples).test("yes - no")
    model = model_of("~ drug + diet", samples)
    assert_allclose(p_values(model.test("y - no")), p_values(model.test("diet")))


def test_the_columns_of_an_f_test_are_named_for_what_they_hold():
    for design, name in (("~ 0 + group", "group[B] - group[A]"), (GROUPS, "B - A")):
        model = model_of(design)
        assert_allclose(model.test("group").table[name], model.test("B - A").table["logFC"])


def test_three_terms_are_not_taken_for_a_column_and_its_levels():
    model = model_of("~ genotype * drug + age + batch")
    assert len(model.test(["age", "genotype:drug", "batch"]).estimates) == 3


def test_advice_with_thirds_in_it_can_be_pasted_as_text():
    model = model_of("~ group * age")
    with pytest.raises(epb.InputError, match="ambiguous") as caught:
        model.test("(A + B + C)/3 - D")
    at_mean = [model.cond(group=level, age=SAMPLES["age"].mean()) for level in "ABCD"]
    assert_allclose(
        p_values(model.test(str(caught.value).split("average: ")[1][:-1])),
        p_values(model.test(sum(at_mean[:3]) / 3 - at_mean[3])),
    )
    with pytest.raises(epb.InputError):
        model.test("cond(group=print('A'), age=1) - cond(group='B', age=1)")


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ("~ age + age**2", r"write I\(age\*\*2\)"),
        ("~ I(age^2)", r"write \*\*"),
        ("~ group + batch-id", "backticks"),
        ("~ C(group, levels=['B', 'A'])", "only some of a column's levels"),
        ("~ Intercept", "Rename that column"),
        ("~ group + (1 | )", "name its column"),
        ("~ age:(1 | person)", "Add its random term"),
        ("~ group + (log(age) | person)", "random slope"),
    ],
)
def test_a_formula_that_would_be_read_otherwise_than_it_is_meant_is_refused(design, message):
    with pytest.raises(epb.InputError, match=message):
        model_of(design, SAMPLES.assign(**{"batch-id": SAMPLES["age"], "Intercept": range(16)}))


@pytest.mark.parametrize(
    ("design", "contrast", "message"),
    [
        (GROUPS, "A", "mean against zero"),
        (GROUPS, ("A", "B"), "mean against zero"),
        (GROUPS, [0.33, 0.33, 0.33, -1], "sum to zero"),
        (GROUPS.iloc[:, 1:], "B", "no intercept"),
    ],
)
def test_a_test_against_zero_is_warned_of_unless_the_values_are_log_ratios(
    design, contrast, message
):
    with pytest.warns(epb.EPBWarning, match=message):
        model_of(design, None).test(contrast)
    ratios = epb.fit_model(Y.sub(Y.mean(axis=1), axis=0), design, method="moderated_t")
    assert ratios.test(contrast).warnings == ()


def test_a_comparison_of_donors_that_are_fixed_terms_is_warned_of():
    samples = pd.DataFrame({"donor": list("aabbccddeeffgghh"), "nth": list("ppqqrrss" * 2)})
    samples = samples.assign(genotype=np.repeat(["KO", "WT"], 8), drug=["no", "yes"] * 8)
    nested = model_of("~ genotype + genotype:nth + drug", samples)
    for model, contrast in (
        (nested, "genotype[T.WT]"),
        (model_of("~ donor + drug", samples), "(a + b)/2 - (e + f)/2"),
    ):
        with pytest.warns(epb.EPBWarning, match=r"add '\(1 \| donor\)'"):
            model.test(contrast)
    assert nested.test("drug").warnings == ()
    assert model_of("~ donor + drug", samples).test("donor").warnings == ()


def test_numbered_donors_are_known_in_broken_pairs_and_their_ages_are_not_labels():
    samples = SAMPLES.assign(donor=[*range(9), *range(7)], donor_age=[30, 41, 52, 63] * 4)
    with pytest.warns(epb.EPBWarning, match=r"write C\(donor\)"):
        model_of("~ donor + drug", samples)
    with pytest.raises(epb.InputError, match="both a fixed term and the block"):
        model_of("~ age + (1 | age)", SAMPLES.assign(age=samples["donor_age"]))
    assert model_of("~ donor + donor_age", samples.astype({"donor": str})).warnings == ()


def test_blocks_or_variance_groups_of_single_samples_are_not_taken_in_silence():
    with pytest.raises(epb.InputError, match="make 'person' alone the block"):
        model_of("~ group", block=["person", "drug"])
    with pytest.warns(epb.EPBWarning, match="hold one sample"):
        model_of("~ group", variance="age")
