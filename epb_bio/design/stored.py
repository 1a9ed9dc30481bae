"""What a container's own model matrix adds to a comparison of two groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools, Floats, Texts
from epb_bio.core.errors import listing
from epb_bio.core.notes import Notes
from epb_bio.data.dataset import Dataset

FROM_DESIGN = " (from the design)"


def design_extras(dataset: Dataset, groups: Texts) -> pd.DataFrame:
    """The columns of a stored design that say more than which group a sample is in."""
    if dataset.design is None:
        return dataset.samples.iloc[:, :0]
    group, varies = pd.factorize(groups)[0], []
    for _, column in dataset.design.items():
        pairs = {
            pair for pair in zip(group, pd.factorize(column)[0], strict=True) if min(pair) >= 0
        }
        varies.append(len(pairs) > len({level for level, _ in pairs}))
    return dataset.design.iloc[:, np.flatnonzero(varies)].rename(
        columns=lambda n: f"{n}{FROM_DESIGN}"
    )


def pairs_in_design(dataset: Dataset, groups: Texts, used: Bools) -> list[str | None] | None:
    """A label for each sample, if the stored design has an effect for each of two or more pairs."""
    marks = design_extras(dataset, groups).to_numpy(dtype=float)[used]
    in_first = groups[used] == groups[used][0]
    is_pair = np.isin(marks, (0, 1)).all(axis=0)
    is_pair &= (marks[in_first].sum(axis=0) == 1) & (marks[~in_first].sum(axis=0) == 1)
    marks = marks[:, is_pair]
    # The first pair may have no column of its own.
    if 2 * in_first.sum() != len(marks) or not 0 <= in_first.sum() - is_pair.sum() <= 1:
        return None
    if not is_pair.any() or marks.sum(axis=1).max() > 1:
        return None
    pairs = np.full(len(groups), None)
    pairs[used] = (marks @ np.arange(1, is_pair.sum() + 1)).astype(str)
    return list(pairs)


def warn_of_interactions(
    table: pd.DataFrame, in_first: Bools, levels: Sequence[str], notes: Notes
) -> None:
    """Say which effect is tested, if some covariates are products of the group and another."""
    numbers = table.select_dtypes("number")
    names = [str(name).removesuffix(FROM_DESIGN) for name in numbers]
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    sides = values[in_first], values[~in_first]
    first, second = (np.ptp(side, axis=0) > 0 for side in sides)
    products, zeros = [], []
    for j, name in enumerate(names):
        factors = [
            names[k]
            for k in np.flatnonzero(first & second)
            if _is_product([side[:, j] for side in sides], [side[:, k] for side in sides])
            and ":" not in names[k]
            and (k < j or first[j] != second[j])
        ]
        if factors or (":" in name and first[j] != second[j]):
            products.append(name)
            zeros += factors or [name]
    if products:
        at_zero = (values[:, [names.index(name) for name in zeros]] == 0).all(axis=1)
        which = f", as in samples {listing(table.index[at_zero], 8)}" if at_zero.any() else ""
        notes.warn(
            f"The design has an interaction with the groups: {listing(products)}. logFC is "
            f"{levels[0]} minus {levels[1]} only where {listing(dict.fromkeys(zeros))} is 0{which}."
            " For one effect in all samples, leave the interaction out of the design.",
            "design",
        )


def _is_product(column: list[Floats], factor: list[Floats]) -> bool:
    """Whether a column is a factor times a number that differs between the groups."""
    slopes = [(y @ x) / (x @ x) for y, x in zip(column, factor, strict=True)]
    fits = all(np.allclose(y, b * x) for y, x, b in zip(column, factor, slopes, strict=True))
    return fits and not np.isclose(slopes[0], slopes[1])
