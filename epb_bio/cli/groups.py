"""The samples' groups, where no column is called `group` but the contrast shows what is meant."""

import re

import pandas as pd

from epb_bio.core.errors import listing
from epb_bio.core.notes import Notes
from epb_bio.data.matching import labels

_REPLICATE = re.compile(r"(?i)(?:[\W_]+(?:rep|r)?[\W_]*)?\d+$")


def find_groups(table: pd.DataFrame, contrast: tuple[str, str], notes: Notes) -> pd.Series | None:
    """The one column with both labels; or, if none could be, the names less their numbers."""
    if table.nunique().between(2, len(table) - 1).any():
        found = [column for _, column in table.items() if {*contrast} <= {*labels(column.unique())}]
        if len(found) != 1 or any(label.isdigit() for label in contrast):
            return None
        notes.add(
            f"The groups are those of {found[0].name!r}. For others, pass `group=`.", "labels"
        )
        return found[0]
    groups = pd.Series([_REPLICATE.sub("", str(name)) for name in table.index], table.index)
    if any((groups == label).sum() < 2 for label in contrast):
        return None
    first, second = (f"{label} is {listing(groups.index[groups == label])}" for label in contrast)
    notes.add(
        f"The groups are read from the names: {first}; {second}. If some samples are paired, or "
        "are not replicates, say so in a sheet for `samples=`.",
        "labels",
        samples=groups.index[groups.isin(contrast)],
    )
    return groups
