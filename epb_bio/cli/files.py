"""Options whose values come from files of their own: weights, offsets, a design or a prior."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from epb_bio.api.store import restore
from epb_bio.core.errors import InputError
from epb_bio.core.linear.prior import ModelPrior
from epb_bio.core.two_group.prior import Prior
from epb_bio.data.dataset import Dataset
from epb_bio.io.readers.h5ad import open_h5ad
from epb_bio.io.readers.options import FileOptions
from epb_bio.io.readers.recognise import read_data
from epb_bio.io.readers.source import is_hdf5
from epb_bio.pipeline.options import WEIGHTINGS


@dataclass(frozen=True)
class SideFiles:
    """Reads them as the data's own file is read."""

    decimal: str | None
    encoding: str | None

    def frame(self, path: Path) -> pd.DataFrame:
        """A table of numbers, as it stands."""
        options = FileOptions(decimal=self.decimal, encoding=self.encoding, samples_in_rows=False)
        table = read_data(path, None, options)
        if not isinstance(table, Dataset):
            return pd.DataFrame(table.to_df().T)
        return pd.DataFrame(table.values, table.features.index, table.samples.index)

    def matrix_or_name(self, text: str | None, transposed: bool) -> str | pd.DataFrame | None:
        """The table, if the text names a file."""
        if not (path := file_named(text)):
            return text
        return self.frame(path).T if transposed else self.frame(path)

    def prior(self, path: Path, paired: bool) -> Prior | ModelPrior:
        """That of a stored result, or a table of atoms."""
        if is_hdf5(path):
            prior = getattr(restore(open_h5ad(path)), "prior", None)
            if not isinstance(prior, Prior | ModelPrior):
                raise InputError(f"{str(path)!r} has no one prior. Use a result of VREPB or DVEPB.")
            return prior
        table = self.frame(path)
        if "mass" not in table:
            raise InputError(
                f"{str(path)!r} needs a column called mass, after a column of variance ratios or "
                "two columns of variances."
            )
        prior = Prior(np.array(table.drop(columns="mass")), table["mass"])
        return replace(prior, kind="difference_variance") if paired else prior


def file_named(text: str | None) -> Path | None:
    """The file that an option's text names, unless it is a word or a formula."""
    return (
        Path(text)
        if text and text not in WEIGHTINGS and len(text) < 250 and Path(text).exists()
        else None
    )
