import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse

import epb_bio as epb
from epb_bio.cells import sums


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(sums, "_IN_MEMORY", 20_000)
    monkeypatch.setattr(sums, "_ON_DISK", 20_000)


def assert_sums_of(cells, stored):
    summed = epb.pseudobulk(stored, sample="donor", by="cell_type")
    keys = [cells.obs["donor"].astype(str), cells.obs["cell_type"].astype(str)]
    grouped = cells.to_df().astype(float).groupby(keys)
    order = list(zip(summed.obs["donor"], summed.obs["cell_type"], strict=True))
    assert len(order) == grouped.ngroups
    assert_array_equal(summed.X, grouped.sum().loc[order])
    assert_array_equal(summed.obs["n_cells"], grouped.size().loc[order])
    assert list(summed.var_names) == list(cells.var_names)


FORMS = {
    "dense": lambda x: x.toarray(),
    "csr_matrix": sparse.csr_matrix,
    "csc_matrix": sparse.csc_matrix,
    "csr_array": sparse.csr_array,
    "csc_array": sparse.csc_array,
    "dask dense": lambda x: da.from_array(x.toarray(), chunks=(170, 50)),
    "dask csr": lambda x: da.from_array(x, chunks=(170, -1), asarray=False),
    "dask csc": lambda x: da.from_array(x.tocsc(), chunks=(-1, 50), asarray=False),
}


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.float32, np.float64])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_in_memory_gives_the_sums_of_a_group_by(cells, form, dtype):
    stored = anndata.AnnData(FORMS[form](cells.X.astype(dtype)), cells.obs.copy(), cells.var)
    assert_sums_of(cells, stored)
    assert_sums_of(cells[5::2, 3:], stored[5::2, 3:])
    assert_frame_equal(stored.obs, cells.obs)


@pytest.mark.parametrize("form", ["dense", "csr_matrix", "csc_matrix"])
def test_every_form_on_disk_gives_the_sums_of_a_group_by(cells, form, tmp_path):
    stored = anndata.AnnData(FORMS[form](cells.X), cells.obs, cells.var)
    stored.write_h5ad(tmp_path / "x.h5ad")
    stored.write_zarr(tmp_path / "x.zarr")
    backed, some = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r"), cells.obs["depth"] > 0.3
    assert_sums_of(cells, backed)
    assert_sums_of(cells[some, 10:90], backed[some, 10:90])
    for name in ("x.h5ad", "x.zarr"):
        assert_sums_of(cells, anndata.experimental.read_lazy(tmp_path / name))


def test_an_active_cluster_does_the_summing(cells, tmp_path):
    cells.write_zarr(tmp_path / "x.zarr")
    cells.write_h5ad(tmp_path / "x.h5ad")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", processes=True, **options) as cluster, Client(cluster):
        for name in ("x.zarr", "x.h5ad"):
            with get_task_stream() as stream:
                assert_sums_of(cells, anndata.experimental.read_lazy(tmp_path / name))
            assert any("sum_block" in str(task["key"]) for task in stream.data)


def test_sums_are_exact_beyond_single_precision():
    x = np.array([[2**24], [1], [1]], dtype=np.float32)
    for matrix in (x, sparse.csr_array(x), sparse.csc_array(x)):
        adata = anndata.AnnData(matrix, pd.DataFrame({"donor": "a"}, list("xyz")))
        assert epb.pseudobulk(adata, "donor").X[0, 0] == 2**24 + 2


def test_constant_columns_carry_over_and_what_is_dropped_is_listed(cells, tmp_path):
    cells.obs.loc[cells.obs_names[:3], "donor"] = np.nan
    with pytest.warns(epb.EPBWarning, match="Left out 3 cell"):
        summed = epb.pseudobulk(cells, "donor", "cell_type", min_cells=70)
    assert list(summed.obs) == ["donor", "cell_type", "condition", "age", "n_cells"]
    summed.write_h5ad(tmp_path / "x.h5ad")
    about = anndata.read_h5ad(tmp_path / "x.h5ad").uns["epb_bio"]
    assert (list(about["dropped_columns"]), about["unlabelled_cells"]) == (["depth"], 3)
    assert summed.obs["n_cells"].min() >= 70
    assert len(about["dropped_samples"]) == 29 - summed.n_obs > 0


def test_a_donors_conditions_are_kept_apart_or_pointed_out(cells):
    cells.obs["donor"] = cells.obs["donor"].cat.codes % 4
    assert epb.pseudobulk(cells, "donor", group="condition").n_obs == 8
    with pytest.warns(epb.EPBWarning, match="group='condition'"):
        epb.pseudobulk(cells, "donor")
    cells.obs["label"] = cells.obs.pop("condition")
    with pytest.warns(epb.EPBWarning, match="group='label'"):
        epb.pseudobulk(cells, "donor")


def test_log_values_are_refused_and_the_counts_pointed_to(cells):
    expected = epb.pseudobulk(cells, "donor").X
    cells.raw = cells.copy()
    cells.X = cells.X.log1p()
    with pytest.raises(epb.InputError, match="use_raw=True` does hold counts"):
        epb.pseudobulk(cells, "donor")
    cells.layers["umi"] = cells.raw.X
    with pytest.raises(epb.InputError, match="layer='umi'` does hold counts"):
        epb.pseudobulk(cells, "donor")
    assert_array_equal(epb.pseudobulk(cells, "donor", use_raw=True).X, expected)
    assert_array_equal(epb.pseudobulk(cells, "donor", layer="umi").X, expected)


@pytest.mark.parametrize("levels", [["IL2", "IL15"], [0, 4, 24], [True, False]])
def test_any_column_that_splits_the_donors_is_pointed_out(cells, levels):
    cells.obs["arm"] = np.resize(levels, cells.n_obs)
    with pytest.warns(epb.EPBWarning, match="group='arm'"):
        epb.pseudobulk(cells, "donor", "cell_type")
    assert epb.pseudobulk(cells, "donor", group="arm").n_obs == 8 * len(levels)
