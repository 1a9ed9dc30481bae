"""Columns that are not what they seem, and formulas that could be misread."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.models import SAMPLES, logs

AGES = np.random.default_rng(3).integers(25, 70, 40)
ALIKE = SAMPLES.assign(
    **{"my age": SAMPLES["age"], "my_age": SAMPLES["age"] ** 0.5, "my-age": np.log(SAMPLES["age"])}
)


def experiment(**columns):
    obs = pd.DataFrame(columns).rename("s{}".format)
    obs["g"] = np.repeat(["A", "B"], len(obs) // 2)
    return anndata.AnnData(8 + np.random.default_rng(0).normal(size=(len(obs), 200)), obs)


def by_formula(adata, name):
    return epb.fit_model(adata, f"~ {name} + g")


def by_covariate(adata, name):
    return epb.fit(adata, "g", ("A", "B"), covariates=name, method="welch")


@pytest.mark.parametrize("door", [by_formula, by_covariate])
def test_ages_as_text_are_noticed_before_and_after_saving(door, tmp_path):
    adata = experiment(age=AGES.astype(str))
    with pytest.raises(epb.InputError, match="is text that holds numbers"):
        door(adata, "age")
    adata.write_h5ad(tmp_path / "a.h5ad")
    with pytest.warns(epb.EPBWarning) as said:
        door(anndata.read_h5ad(tmp_path / "a.h5ad"), "age")
    assert "different numbers as text or categories" in str(said[0].message)


@pytest.mark.parametrize(
    "ages",
    [
        pd.Categorical(AGES),
        pd.Categorical([*["30", "40", "50"] * 13, "4o"]),
        np.random.default_rng(0).integers(25, 70, 200).astype(str),
    ],
)
def test_other_lost_numbers_get_the_warning_unless_the_formula_codes_them(ages):
    with pytest.warns(epb.EPBWarning, match="'age' holds .* different numbers"):
        by_formula(experiment(age=ages), "age")
    assert by_formula(experiment(age=ages), "C(age)").warnings == ()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("dose", ["0", "0.5", "10", "100"] * 4),
        ("hour", list(range(12)) * 4),
        ("pair", [*range(9), *range(3, 12)]),
    ],
)
def test_a_deliberate_factor_of_numbers_is_quiet(name, values):
    assert by_formula(experiment(**{name: pd.Categorical(values)}), name).warnings == ()


def test_a_spline_of_categories_is_refused_by_name():
    with pytest.raises(epb.InputError, match="needs numbers, but column 'age'"):
        by_formula(experiment(age=pd.Categorical(["1", "2", "3", "4"] * 4)), "bs(age, df=3)")


@pytest.mark.parametrize("door", [by_formula, by_covariate])
@pytest.mark.parametrize(
    ("name", "first"),
    [("extraction_date", 230105), ("day", 20230105), ("prepDate", 44931), ("run_date", 230105)],
)
def test_dates_written_as_numbers_get_the_warning_of_batches(door, name, first):
    with pytest.warns(epb.EPBWarning, match="is used as a number"):
        door(experiment(**{name: first + np.array([0, 7, 109] * 6)}), name)


@pytest.mark.parametrize("name", ["candidate", "dose"])
def test_other_large_numbers_are_quiet(name):
    assert by_formula(experiment(**{name: [100000, 250000, 500000] * 6}), name).warnings == ()


@pytest.mark.parametrize("as_matrix", [False, True])
def test_a_coefficient_that_compares_single_donors_gets_the_warning(as_matrix):
    adata = experiment(donor=list("aabbccdd") * 2, drug=["no", "yes"] * 8)
    model = epb.fit_model(adata, "~ g + g:donor + g:drug", method="moderated_t")
    if as_matrix:
        model = epb.fit_model(adata, model.design, method="moderated_t")
    with pytest.warns(epb.EPBWarning, match="compares some values of 'donor' with others"):
        model.test("g[T.B]")
    assert model.test("g[B]:drug[T.yes] - g[A]:drug[T.yes]").warnings == ()


def design_of(formula):
    return epb.fit_model(logs(), formula, samples=ALIKE).design.to_numpy()


@pytest.mark.parametrize("coding", ["Sum", "Helmert", "Treatment", "Poly"])
def test_a_coding_needs_no_brackets(coding):
    expected = design_of(f"~ C(group, {coding}())")
    assert_allclose(design_of(f"~ C(group, {coding})"), expected)
    assert_allclose(design_of(f"~ C(group, contrasts={coding})"), expected)


def test_a_product_of_columns_with_alike_names_uses_both():
    assert_allclose(design_of("~ I(`my age`*`my-age`)")[:, 1], ALIKE["my age"] * ALIKE["my-age"])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ .", "cannot use '.'"),
        ("~ group * (. - age)", "cannot use '.'"),
        ("~ scale(`my age`) + my_age", "'my age', 'my_age' would be taken for one another"),
        ("~ center(`my age`) + center(`my-age`)", "'my age', 'my-age' would be taken"),
        ("~ I(`my age 2` * `my age`)", "term with 'my age'"),
    ],
)
def test_what_formulaic_would_misread_is_refused_by_name(formula, message):
    with pytest.raises(epb.InputError, match=message):
        design_of(formula)
