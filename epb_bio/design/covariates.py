"""Covariates: gathered from the user and from a stored design, then encoded and checked."""

from collections.abc import Hashable, Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from epb_bio.core.arrays import Array, Floats, Ints, Texts
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset
from epb_bio.data.matching import labels, sample_column, shape_of
from epb_bio.data.types import Column, Covariates


def covariate_table(spec: Covariates, samples: pd.DataFrame) -> pd.DataFrame:
    """A column for each covariate, and a row for each of the data's samples."""
    given = each_covariate(spec, samples)
    columns = [sample_column(values, samples, "covariates").array for _, values in given]
    table = pd.DataFrame(dict(enumerate(columns)), index=samples.index)
    return table.set_axis([name for name, _ in given], axis=1)


def each_covariate(spec: Covariates, samples: pd.DataFrame) -> list[tuple[Hashable, Column]]:
    """Each covariate's name, with its values or the name of the column that holds them."""
    if spec is None or (isinstance(spec, list | tuple) and not spec):
        return []
    if isinstance(spec, pd.DataFrame | Mapping):
        return cast("list[tuple[Hashable, Column]]", list(spec.items()))
    if isinstance(spec, list | tuple) and any(isinstance(item, pd.Series) for item in spec):
        items = list(spec)
    elif len(shape_of(spec)) == 2:
        items = list(np.asarray(spec).T)
    else:
        items = list(spec) if _names_columns(spec, samples) else [spec]
    named = []
    for number, item in enumerate(items, start=1):
        name = item if isinstance(item, str) else getattr(item, "name", None)
        named.append((name or (f"covariate {number}" if len(items) > 1 else "covariate"), item))
    return named


def _names_columns(
    spec: Sequence[object] | Array | pd.Index | pd.Series | ExtensionArray, samples: pd.DataFrame
) -> bool:
    """Whether a list of text names columns, as against giving one label for each sample."""
    if isinstance(spec, pd.Series) or len(shape_of(spec)) != 1:
        return False
    if not all(isinstance(item, str) for item in spec):
        return False
    return all(item in samples for item in spec) or (
        len(spec) != len(samples) and not samples.columns.empty
    )


def design_extras(dataset: Dataset, groups: Texts) -> pd.DataFrame:
    """The columns of a stored design that say more than which group a sample is in."""
    if dataset.design is None:
        return dataset.samples.iloc[:, :0]
    varies = dataset.design.reset_index(drop=True).groupby(groups).nunique().max() > 1
    return dataset.design.loc[:, varies.to_numpy()].rename(columns="{} (from the design)".format)


def encode(
    table: pd.DataFrame, group: Ints, pair: Ints | None, notes: Notes
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Centred numeric columns of full rank, and the names of the covariates that gave them."""
    base = np.ones((len(table), 1)) if pair is None else np.eye(pair.max() + 1)[pair]
    groups = np.eye(group.max() + 1)[group]
    names: list[str] = []
    terms: list[str] = []
    redundant: list[str] = []
    for term, column in table.items():
        before = len(names)
        for name, values in _numeric_columns(str(term), column).items():
            wider = np.column_stack([base, values])
            if _rank(wider) == _rank(base):
                continue
            if _rank(wider, groups) == _rank(base, groups):
                company = f", together with {listing(terms)}," if terms else ""
                raise InputError(
                    f"Covariate {str(term)!r}{company} is confounded with the groups: it tells "
                    "which group a sample is in, so its effect cannot be told from theirs. Leave "
                    "it out, and read the result as the effect of both."
                )
            base = wider
            names.append(name)
        if len(names) > before and _looks_like_codes(column):
            notes.add(f"Covariate {str(term)!r} is used as a number, not as a set of labels.")
        (terms if len(names) > before else redundant).append(str(term))
    if redundant:
        notes.add(f"These covariates add nothing to the rest of the design: {listing(redundant)}.")
    return pd.DataFrame(base[:, base.shape[1] - len(names) :], table.index, names), tuple(terms)


def check_df(covariates: Floats, whose: str, terms: tuple[str, ...], notes: Notes) -> None:
    """Refuse covariates that leave some samples no degrees of freedom for their variance."""
    n = len(covariates)
    df = n - _rank(np.ones((n, 1)), covariates)
    if df < 1:
        raise InputError(
            f"The covariates ({listing(terms)}) leave no degrees of freedom for the variance of "
            f"{whose}. Use fewer; if they mark matched samples, such as donors, pass `pair=`."
        )
    if df == 1 and n > 2:
        notes.warn(
            f"The covariates leave one degree of freedom for the variance of {whose}. The "
            "error-rate guarantee of VREPB and DVEPB needs at least two."
        )


def _numeric_columns(term: str, column: pd.Series) -> dict[str, Floats]:
    is_number = column.infer_objects().dtype.kind in "iuf"
    if is_number:
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        absent = ~np.isfinite(numbers)
    else:
        texts = np.array(labels(column), dtype=object)
        absent = pd.isna(texts)
    if absent.any():
        raise InputError(
            f"Covariate {term!r} is missing for samples {listing(column.index[absent])}. Fill "
            "it in, or leave those samples out."
        )
    if is_number:
        return {term: (numbers - numbers.mean()) / numbers.std()} if np.ptp(numbers) else {}
    is_text = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").isna()
    distinct = len(set(texts[~is_text]))
    mistyped = is_text.sum() == 1 and distinct > 2
    if column.dtype != "category" and (mistyped or distinct > max(len(texts) / 2, 3)):
        odd = f"has {listing(texts[is_text], 3)} among" if is_text.any() else "is text that holds"
        raise InputError(
            f"Covariate {term!r} {odd} numbers. Make it all numbers, or categorical if its "
            "values are labels."
        )
    marks = {f"{term}{level}": texts == level for level in sorted(set(texts))[1:]}
    return {name: mark - mark.mean() for name, mark in marks.items()}


def _looks_like_codes(column: pd.Series) -> bool:
    """Whether numbers may be batches 1, 2, 3: with only two values, it makes no difference."""
    return column.dtype.kind in "iuf" and 2 < column.nunique() <= len(column) / 2


def _rank(*matrices: Floats) -> int:
    return int(np.linalg.matrix_rank(np.column_stack(matrices), rtol=1e-7))
