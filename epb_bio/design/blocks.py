"""Random blocks: donors, animals or litters that give several samples."""

import numpy as np
import pandas as pd

from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.design.factors import Partition, cell_sums, is_spanned, partition_of


def blocks_of(table: pd.DataFrame, basis: Floats, notes: Notes) -> Partition | None:
    """The blocks that some columns name, or None if each holds one sample."""
    blocks = partition_of(table)
    n, count = len(table), len(blocks.levels)
    if count == n and (repeated := [name for name, c in table.items() if not c.is_unique]):
        raise InputError(
            f"The blocks are the combinations of {listing(table)}, and each holds one sample. "
            f"There can be no second random term: make {repeated[0]!r} alone the block."
        )
    if count == n:
        notes.add(f"Every {blocks.name} has one sample, so the model has no blocks.", "design")
        return None
    if is_spanned(blocks.codes, basis):
        raise InputError(
            f"The blocks of {blocks.name!r} cannot be told apart from the fixed terms, which "
            f"already fit a mean for each. If {blocks.name!r} is also a fixed term, leave out that "
            "or the block. If each group has one block, there are no replicates to test it with."
        )
    return blocks


def check_replicated(blocks: Partition, basis: Floats, contrasts: Floats, notes: Notes) -> None:
    """Warn of a comparison between blocks in which some side is a single block."""
    totals = cell_sums(blocks.codes, contrasts.T)
    sizes = np.bincount(blocks.codes)
    is_alone = (cell_sums(blocks.codes, basis) ** 2).sum(axis=1) > (1 - 1e-9) * sizes
    is_used = (np.abs(totals) > 1e-7 * np.linalg.norm(contrasts, axis=1)).any(axis=1)
    if not (alone := is_alone & is_used).any():
        return
    names = listing(np.array(blocks.levels)[alone])
    if (alone == is_used).all():
        raise InputError(
            f"The contrast cannot be told apart from the difference between {blocks.name} {names}: "
            "each of its groups has one block. It needs more of them in each group."
        )
    notes.warn(
        f"One of the contrast's groups has a single {blocks.name}: {names}. Its variation between "
        "blocks is taken from the other groups.",
        "replicates",
    )
