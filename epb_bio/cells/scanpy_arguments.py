"""The arguments of scanpy's rank_genes_groups that are not ours."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from epb_bio.cells.sides import REST
from epb_bio.core.arrays import Bools
from epb_bio.core.errors import InputError
from epb_bio.data.matching import find_level, labels, levels_of, named_column

CORRECTIONS = {"benjamini-hochberg": "BH", "bonferroni": "bonferroni"}
_OF_CELLS = ("wilcoxon", "t-test", "logreg")
_REFUSED = {
    "tie_correct": "It belongs to the Wilcoxon test. Leave it out.",
    "mean_in_log_space": "logFC comes from the sums of counts. Leave it out.",
    "use": "Name the counts with `layer=`, or pass `use_raw=True`.",
    "out": "Name the key with `key_added=`. The results are returned as well.",
}


def without_scanpys_own(options: Mapping[str, object]) -> dict[str, object]:
    """Refuse what only scanpy's tests can do, unless it is switched off."""
    if str(options.get("method")).startswith(_OF_CELLS):
        raise InputError(
            f"`method={options['method']!r}` is one of scanpy's tests, which take cells for "
            'replicates. Leave it out, to use "dvepb" on the sums of each donor\'s cells.'
        )
    if "only_positive" in options:
        raise InputError("scanpy's `only_positive=` is not supported. Use `rankby_abs=`.")
    for name, advice in _REFUSED.items():
        if options.get(name) is not None and options[name] is not False:
            raise InputError(f"scanpy's `{name}=` is not supported. {advice}")
    return {name: v for name, v in options.items() if name not in _REFUSED and v is not None}


def in_scanpys_order(column: pd.Series) -> list[str]:
    """The groups that occur: as the categories stand, or else with "2" before "10"."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "biuf":
        return levels_of(labels(column.sort_values()))
    return sorted(
        levels_of(labels(column)),
        key=lambda text: [int(s) if k % 2 else s for k, s in enumerate(re.split(r"(\d+)", text))],
    )


def is_all(groups: object) -> bool:
    """Whether `groups=` leaves no group out."""
    return groups is None or (isinstance(groups, str) and groups == "all")


def chosen_groups(
    groups: object, reference: object, levels: Sequence[str]
) -> tuple[list[str], str]:
    """The groups to test, and their reference."""
    if reference == REST and REST in levels and len(levels) > 2:
        raise InputError(
            'One group is called "rest", which is also scanpy\'s word for all other groups, so '
            '`reference="rest"` could mean either. Rename that group, say to "resting".'
        )
    other = REST if reference == REST else find_level(reference, levels)
    if is_all(groups):
        groups = levels
    named = groups if isinstance(groups, Iterable) and not isinstance(groups, str) else [groups]
    wanted = [name for name in dict.fromkeys(find_level(g, levels) for g in named) if name != other]
    if not wanted:
        raise InputError(f"`groups=` has no group but the reference, {other!r}. Name another.")
    return sorted(wanted, key=levels.index) if isinstance(groups, set) else wanted, other


def gene_mask(mask: object, genes: pd.DataFrame) -> Bools:
    """scanpy's `mask_var`: the name of a column of `var`, or a flag for each gene."""
    if mask is None:
        return np.ones(len(genes), dtype=bool)
    if isinstance(mask, pd.Series) and genes.index.is_unique and genes.index.isin(mask.index).all():
        mask = mask[genes.index]
    flags = np.asarray(named_column(genes, mask, "mask_var") if isinstance(mask, str) else mask)
    if flags.dtype != bool or flags.shape != (len(genes),) or not flags.any():
        raise InputError(
            f"`mask_var=` needs the name of a column of var, or True or False for each of the "
            f"{len(genes):,} genes. Some must be True."
        )
    return flags
