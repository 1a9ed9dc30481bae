"""Whatever `fit_by` is given, as one table of samples with a row for each sample and cell type."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epb_bio.cells.aggregation import cells_in_rows, number_combinations, sample_keys, sum_cells
from epb_bio.cells.pooling import splitting_columns
from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.annotated import (
    from_anndata,
    in_memory,
    is_anndata,
    layers_of,
    origin_of,
    select_matrix,
    stored_design,
)
from epb_bio.data.bioconductor import RContainer
from epb_bio.data.dataset import CELL_COUNTS, Dataset, as_floats
from epb_bio.data.experiments import container_to_anndata
from epb_bio.data.matching import among, check_column_name, labels, named_column, sample_column
from epb_bio.data.offsets import CORRECTIONS
from epb_bio.data.r_values import RMatrix
from epb_bio.data.samples.donors import look_like_cells
from epb_bio.data.types import Column, Covariates
from epb_bio.design.covariates import each_covariate
from epb_bio.design.sample_table import with_donor_table

if TYPE_CHECKING:
    from anndata import AnnData

# The layers that scanpy's aggregate can make, which are not cell types.
_AGGREGATES = {"sum", "mean", "median", "var", "count_nonzero"}
# More rows than this may well be cells.
MOST_SAMPLES = 100


@dataclass(frozen=True)
class Roles:
    """What describes the samples, as the user gave it: names of columns, or values.

    A linear model has no `group`, and `terms` names its columns; `tested` is the contrast's.
    `table` has more columns, for each donor or for each row.
    """

    group: Column | None
    by: str | None
    pair: Column | None
    covariates: Covariates
    terms: Sequence[str] = ()
    tested: str = ""
    table: object = None


@dataclass(frozen=True)
class Samples:
    """Summed counts, in whose sample table the other fields all name columns.

    `keys` make up the donor.
    """

    dataset: Dataset
    group: str
    by: str | None
    pair: str | None
    covariates: list[str]
    keys: Sequence[str] = ()

    @property
    def n_cells(self) -> Floats:
        """The number of cells in each sum, or NaN if that is not known."""
        table = self.dataset.samples
        name = next((name for name in CELL_COUNTS if name in table), None)
        return np.full(len(table), np.nan) if name is None else as_floats(table[name])


def gather(
    data: object,
    roles: Roles,
    sample: str | Sequence[str] | None,
    layer: str | None,
    use_raw: bool,
    as_counts: bool,
    progress: bool,
    notes: Notes,
) -> Samples:
    """Sum cells if `sample` asks for it, and take a ready pseudobulk as it is."""
    if (by := roles.by) is not None:
        check_column_name(by, "by")
    adata, layer = _as_anndata(data, layer, by)
    obs, origin = in_memory(adata.obs).copy(deep=False), origin_of(adata)
    if by is None and origin.get("by") in obs:
        by = origin["by"]
    elif by is not None and by not in obs and origin.get("stacked"):
        obs[by] = obs.pop(origin["by"])
    keys = [] if sample is None else sample_keys(sample, obs)
    donor = keys[0] if keys else origin.get("sample")
    obs = with_donor_table(obs, roles.table, donor, notes)
    group = "" if roles.group is None else _attach(obs, roles.group, "group", donor)
    pair = None if roles.pair is None else _attach(obs, roles.pair, "pair", donor)
    given = each_covariate(roles.covariates, obs)
    covariates = [_attach(obs, values, "covariates", donor, name) for name, values in given]
    units = [*(obs[key] for key in keys), *([] if by is None else [named_column(obs, by, "by")])]
    terms = [named_column(obs, name, "design") for name in roles.terms]
    conditions = [group] if group else []
    if keys and terms:
        are_sums = cells_in_rows(adata, obs) is not None
        unit = number_combinations(units)
        conditions += splitting_columns(terms, unit, are_sums, roles.tested, notes) or keys[:1]
    elif terms:
        _check_not_cells(adata, obs, layer, use_raw)
    member = (
        number_combinations([*units, *(obs[name] for name in conditions)], conditions)
        if keys
        else None
    )
    if member is not None and np.bincount(member[member >= 0], minlength=1).max() != 1:
        if not as_counts:
            raise InputError(
                'Sums of cells are raw counts of unequal depth, and `weights="equal"` would test '
                "them as they are. Leave it out, to use voom."
            )
        summed = sum_cells(adata, obs, keys, by, conditions, layer, use_raw, 1, progress, notes)
        if varying := [name for name in (pair, *covariates) if name and name not in summed.obs]:
            raise InputError(
                f"{listing(varying)} varies among the cells of one sample, so it cannot describe "
                "that sample. Give it one value for each sample, or leave it out."
            )
        dataset = from_anndata(summed, None, False)
        _warn_of_unsummed(adata, notes)
    else:
        dataset = replace(from_anndata(adata, layer, use_raw), samples=obs, donor=donor)
    return Samples(
        dataset, group, by, pair, covariates, keys or ([str(donor)] if donor in obs else [])
    )


def _check_not_cells(adata: "AnnData", obs: pd.DataFrame, layer: str | None, use_raw: bool) -> None:
    """Judged from the first rows, before the whole matrix is made dense."""
    if len(obs) > MOST_SAMPLES and cells_in_rows(adata, obs) is None:
        matrix, genes = select_matrix(adata, layer, use_raw)
        first = Dataset(as_floats(matrix[:MOST_SAMPLES]).T, genes, obs.iloc[:MOST_SAMPLES])
        if look_like_cells(first):
            raise needs_donors(obs)


def needs_donors(obs: pd.DataFrame) -> InputError:
    """The error for cells that come without `sample=`."""
    return InputError(
        "Cells are not replicates, so the test must know whose they are. Pass `sample=` with "
        f"the column of donors, among {listing(obs.select_dtypes(exclude='number'))}. "
        "If each row is a sample of its own, name a column in which all rows differ."
    )


def _as_anndata(data: object, layer: str | None, by: str | None) -> tuple["AnnData", str | None]:
    """The data as an AnnData, and the layer that is still to be chosen from it."""
    if is_anndata(data):
        layers = layers_of(data)
        could_be_types = len(layers) > 1 and _AGGREGATES.isdisjoint(layers)
        if data.X is not None or layer or by in data.obs or not could_be_types:
            return data, layer
        assays = {name: RMatrix(matrix.T) for name, matrix in layers.items()}
        tables = {"genes": in_memory(data.var), "samples": in_memory(data.obs)}
        data = RContainer({"kind": "AnnData", "assays": assays, **tables})
    if not isinstance(data, RContainer):
        raise InputError(
            f"Testing by cell type needs an AnnData or a SummarizedExperiment, but got "
            f"{type(data).__name__}. For a single table of samples, use `epb.fit`."
        )
    if layer is not None:
        corrections = {name: m for name, m in data.assays.items() if name in CORRECTIONS}
        chosen = {"counts": data.assays[data.choose(layer, True)]}
        data = RContainer(data.parts | {"assays": corrections | chosen, "partial": ()})
    return container_to_anndata(data), None


def _attach(
    obs: pd.DataFrame, spec: Column, argument: str, donor: str | None, name: Hashable = None
) -> str:
    """The name of the column of `obs` that holds `spec`, which is added if it is values."""
    if isinstance(spec, str):
        named_column(obs, spec, argument)
        return spec
    rows, spec = obs, pd.Series(spec) if isinstance(spec, Mapping) else spec
    if isinstance(spec, pd.Series) and donor in obs and not among(obs.index, spec.index).all():
        # Labelled by donor, not by cell.
        donors = pd.Index(labels(obs[donor]), dtype=object)
        rows = pd.DataFrame(index=donors.unique().dropna())
        values = sample_column(spec, rows, argument).reindex(donors)
    else:
        values = sample_column(spec, rows, argument)
    column = str(name or values.name or argument)
    while column in obs:
        column += "_"
    obs[column] = values.array
    return column


def _warn_of_unsummed(adata: "AnnData", notes: Notes) -> None:
    carried = [name for name in (*CORRECTIONS, "weights") if name in layers_of(adata)]
    if carried := carried + ["design"] * (stored_design(adata) is not None):
        notes.warn(
            f"The data's {listing(carried)} cannot be carried over to sums of its rows, and is "
            "not used. Drop that, and name whatever the test should adjust for in `covariates=`.",
            "unused",
        )
