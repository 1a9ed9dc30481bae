"""Gene sets as people have them, and what comes back."""

import gzip
import pickle
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import epb_bio as epb
from tests.helpers import CONTRAST, GROUP, counts, log_values

SYMBOLS = [f"SYM{i}" for i in range(300)]
SETS = {f"set {k}": SYMBOLS[k::15] for k in range(15)} | {"up": SYMBOLS[:20]}
SETS["nearly up"] = SYMBOLS[2:23]


def annotated(**columns):
    return epb.fit(log_values().assign(**columns), GROUP, CONTRAST)


@pytest.fixture(scope="module")
def result():
    return annotated(symbol=SYMBOLS)


@pytest.fixture(scope="module")
def found(result):
    return epb.gene_sets(result, SETS, key="symbol")


def by_type():
    summed = anndata.AnnData(obs=GROUP.to_frame("group"), var=counts(300).iloc[:, :0])
    summed.layers = {
        name: counts(300, seed).T.to_numpy() for seed, name in enumerate(["B", "T/NK"])
    }
    summed.var_names = SYMBOLS
    return epb.gene_sets(epb.fit_by(summed, "group", CONTRAST), SETS, min_size=10)


def test_the_table_says_what_a_biologist_needs(found, result):
    top = found.top_table(p_value=0.1)
    assert set(top.index) == {"up", "nearly up"}
    assert set(top["stands_with"]) == {top.index[0]}
    assert list(found.top_table(p_value=0.1, distinct=True).index) == [top.index[0]]
    strongest = result.table.iloc[:20].sort_values("z", ascending=False)["symbol"]
    assert top.loc["up", ["size", "direction"]].tolist() == [20, "Up"]
    assert top.loc["up", "leading"] == ", ".join(strongest[:10])
    assert list(found.genes("up")["gene"]) == list(strongest)
    assert "2 of 17 sets at FDR 0.1 (2 up, 0 down), of which 1 are distinct" in repr(found)
    assert "300 of the sets' 300 genes" in repr(found)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\t\t\r\n\r\n"])
@pytest.mark.parametrize("description", ["", "na", '"a, b"', '5" end'])
def test_a_gmt_file_gives_the_dicts_table(found, result, tmp_path, end, description):
    text = "".join("\t".join([name, description, *genes]) + end for name, genes in SETS.items())
    (path := tmp_path / "sets.gmt.gz").write_bytes(gzip.compress(text.encode("utf-8-sig")))
    assert_frame_equal(epb.gene_sets(result, path, key="symbol").table, found.table)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("a na SYM1 SYM2\n", "Line 1 has no tabs"),
        ("a\t\tSYM1,1.0\tSYM2,-0.5\n", "Line 1 gives a gene a weight"),
        ("a\tna\tSYM1\na\tna\tSYM2\n", "Line 2 repeats the name 'a'"),
        ("a\tSYM1\nb\tSYM2\n", "It lists no genes"),
    ],
)
def test_a_file_that_is_no_gmt_is_refused(result, tmp_path, text, fault):
    (path := tmp_path / "sets.gmt").write_text(text)
    with pytest.raises(epb.InputError, match=fault):
        epb.gene_sets(result, path, key="symbol")


def test_decouplers_table_gives_the_same_and_its_weights_are_not_ignored(found, result):
    net = pd.Series(SETS).explode().rename_axis("source").rename("target").reset_index()
    assert_frame_equal(epb.gene_sets(result, net.assign(weight=1), key="symbol").table, found.table)
    with pytest.warns(epb.EPBWarning, match="'weight' is not used"):
        epb.gene_sets(result, net.assign(weight=net.index + 1), key="symbol")
    with pytest.raises(epb.InputError, match="negative 'weight'"):
        epb.gene_sets(result, net.assign(weight=net.index - 1), key="symbol")


def test_protein_groups_numbers_and_versions_are_matched(found):
    def same(names, spelt):
        sets = {name: [spelt(int(gene[3:])) for gene in genes] for name, genes in SETS.items()}
        result = annotated(id=SYMBOLS)
        result.table["id"] = names
        assert_series_equal(epb.gene_sets(result, sets, key="id").table["z"], found.table["z"])

    same([f"X{i};{name}" for i, name in enumerate(SYMBOLS)], "SYM{}".format)
    same(np.arange(300.0), str)
    same([f"ENSG{i:011}.7" for i in range(300)], "ENSG{:011}".format)


def test_names_of_another_kind_stop_with_examples_and_advice_that_works(result):
    with pytest.raises(epb.InputError, match=r"such as 'SYM0'.*such as 'g0'.*Pass `key='symbol'`"):
        epb.gene_sets(result, SETS)
    with pytest.raises(epb.InputError, match=r"'SYM0'.*'Sym0'.*mouse and human"):
        epb.gene_sets(annotated(symbol=[name.title() for name in SYMBOLS]), SETS, key="symbol")
    with pytest.raises(epb.InputError, match="Did you mean 'symbol'"):
        epb.gene_sets(result, SETS, key="Symbol")


def test_sizes_count_the_tested_genes_and_what_is_left_out_is_said(result):
    sets = SETS | {"small": [*SYMBOLS[:5], *map(str, range(50))], "large": SYMBOLS[:200]}
    found = epb.gene_sets(result, sets, key="symbol", max_size=100)
    assert list(found.table.index) == list(SETS)
    assert "1 set(s) with fewer than 15 tested features, and 1 with more than 100" in found.notes[1]
    with pytest.raises(epb.InputError, match="they have from 20 to 21"):
        epb.gene_sets(result, SETS, key="symbol", min_size=50)


@pytest.mark.parametrize("method", ["welch", "equal_variance", "behrens_fisher"])
def test_a_classical_test_is_refused_and_the_advice_works(method):
    values, labels, sets = log_values(), list("aaaabbbbb"), {"first": range(20)}
    with pytest.raises(epb.InputError, match='method="dvepb"'):
        epb.gene_sets(epb.fit(values, labels, ("a", "b"), method=method), sets)
    result = epb.fit(values, labels, ("a", "b"), method="dvepb")
    assert list(epb.gene_sets(result, {"first": result.table.index[:20]}).table.index) == ["first"]


def test_an_f_test_and_a_result_without_values_are_refused(result):
    model = epb.fit_model(log_values(), "~ g", samples={"g": list("aaabbbccc")})
    with pytest.raises(epb.InputError, match="an F-test has none"):
        epb.gene_sets(model.test("g"), SETS)
    adata = anndata.AnnData(np.zeros((1, 1)))
    epb.store(adata, result)
    with pytest.raises(epb.InputError, match="values=True"):
        epb.gene_sets(epb.restore(adata), SETS, key="symbol")


def test_a_result_that_was_stored_with_its_values_gives_the_same_sets(result, found):
    adata = anndata.AnnData(np.zeros((1, 1)))
    epb.store(adata, result, values=True)
    assert_frame_equal(epb.gene_sets(epb.restore(adata), SETS, key="symbol").table, found.table)


def test_each_cell_type_has_its_sets():
    sets = by_type()
    assert list(sets) == ["B", "T/NK"]
    assert list(sets.top_table(None, p_value=0.1, distinct=True).iloc[:, 0].sort_values()) == [
        *sets
    ]
    assert len(sets.table["adj.P.Val.global"].dropna()) == 2 * len(SETS)


def assert_same(back, sets):
    assert repr(back) == repr(sets)
    assert_frame_equal(back.table, sets.table, rtol=1e-5)
    if isinstance(sets, epb.GeneSets):
        assert_frame_equal(back.genes("up"), sets.genes("up"), rtol=1e-5)
        assert_frame_equal(back.sample_scores, sets.sample_scores, rtol=1e-5)
        assert_series_equal(back.groups, sets.groups)


def test_sets_are_stored_and_pickled_whole(found, tmp_path):
    for sets in (found, by_type()):
        adata = anndata.AnnData(np.zeros((1, 1)))
        epb.store(adata, sets)
        adata.write_h5ad(tmp_path / "x.h5ad")
        assert_same(epb.restore(anndata.read_h5ad(tmp_path / "x.h5ad")), sets)
        assert_same(pickle.loads(pickle.dumps(sets)), sets)


def test_the_first_stored_layout_opens():
    adata = anndata.read_h5ad(Path(__file__).with_name("format-1.h5ad"))
    one, several = epb.restore(adata, "one"), epb.restore(adata, "by_type")
    assert set(one.top_table(p_value=0.1).index) == {"up", "nearly up"}
    assert set(one.genes("up")["gene"]) == set(SETS["up"])
    assert several["T/NK"].sample_scores.shape == (17, 9)


def test_scores_take_the_same_key():
    result = annotated(symbol=["A;B", "B", None, *SYMBOLS[3:]])
    z, scores = result.table["z"], result.scores(key="symbol").iloc[0]
    assert scores[["A", "B", "SYM3"]].tolist() == [z.iloc[0], z.iloc[:2].mean(), z.iloc[3]]
    assert len(scores) == 299
