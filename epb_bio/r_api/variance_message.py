"""The one line that tells an R user which samples share a variance."""

import re

from epb_bio.r_api.nuisance import is_named_like_batch
from epb_bio.results.settings import ModelSettings

_MOST_SETS, _MOST_GROUPS, _MOST_COLUMNS = 3, 8, 2


def variance_message(columns: list[tuple[str, ModelSettings]]) -> str:
    """The variance groups of a fit's columns. Those named like batches yield to any others.

    Of many sets of groups the last are given, since designs tend to end with what is of interest.
    """
    wanted = [column for column in columns if not is_named_like_batch(column[0])] or columns
    sharing: dict[str, list[str]] = {}
    for name, settings in wanted:
        sharing.setdefault(_groups(settings), []).append(name)
    if len(sharing) == 1:
        return f"Variances: {next(iter(sharing))}."
    parts = [f"for {_some(names, _MOST_COLUMNS)}, {groups}" for groups, names in sharing.items()]
    rest = " Print the fit for the other columns." if len(parts) > _MOST_SETS else ""
    return f"Variances: {'; '.join(parts[-_MOST_SETS:])}.{rest}"


def _groups(settings: ModelSettings) -> str:
    if settings.variance_along:
        # R numbers the columns of one spline, as in ns(age, 3)2.
        return "changing along " + re.sub(r"\)\d+$", ")", settings.variance_along)
    if len(settings.variance_groups) == 1:
        return "one for all samples"
    sizes = [f"{name} (n = {size})" for name, size in settings.variance_groups.items()]
    return f"one each in {_some(sizes, _MOST_GROUPS)}"


def _some(names: list[str], most: int) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
