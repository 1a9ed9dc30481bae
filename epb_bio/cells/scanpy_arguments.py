"""The arguments of scanpy's rank_genes_groups that are not ours."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Bools
from epb_bio.core.errors import InputError
from epb_bio.data.matching import named_column

CORRECTIONS = {"benjamini-hochberg": "BH", "bonferroni": "bonferroni"}
_OF_CELLS = ("wilcoxon", "t-test", "logreg")
_REFUSED = {
    "tie_correct": "It belongs to the Wilcoxon test. Leave it out.",
    "mean_in_log_space": "logFC comes from the sums of counts. Leave it out.",
    "use": "Name the counts with `layer=`, or pass `use_raw=True`.",
    "out": "Name the key with `key_added=`. The results are returned as well.",
    "only_positive": "Use `rankby_abs=`.",
}


def without_scanpys_own(options: Mapping[str, object]) -> dict[str, object]:
    """Refuse what only scanpy's tests can do, unless it is switched off."""
    if str(options.get("method")).startswith(_OF_CELLS):
        raise InputError(
            f"`method={options['method']!r}` is one of scanpy's tests, which take cells for "
            'replicates. Leave it out, to use "dvepb" on the sums of each donor\'s cells.'
        )
    for name, advice in _REFUSED.items():
        if options.get(name) is not None and options[name] is not False:
            raise InputError(f"scanpy's `{name}=` is not supported. {advice}")
    return {name: v for name, v in options.items() if name not in _REFUSED and v is not None}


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
