"""`--gene-sets`: the file, read before the fit; the tests; and what is said of them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

import pandas as pd

from epb_bio.api.gene_sets import gene_sets
from epb_bio.cli.request import Request
from epb_bio.core.errors import InputError, warn
from epb_bio.core.notes import Note, Notes
from epb_bio.data.dataset import Dataset
from epb_bio.data.gene_sets import members_of
from epb_bio.io.readers.gmt import read_gmt
from epb_bio.io.writing import sibling
from epb_bio.pipeline.gene_sets import SetOptions
from epb_bio.results.gene_sets import GeneSets, StratifiedGeneSets
from epb_bio.results.result import Result
from epb_bio.results.stratified import StratifiedResult

if TYPE_CHECKING:
    from anndata import AnnData

TestedSets: TypeAlias = GeneSets | StratifiedGeneSets

_FLAGS = {"key": "gene_key", "min_size": "min_set_size", "max_size": "max_set_size"}
_SHOWN = 5


@dataclass(frozen=True)
class SetRequest:
    """Each set's genes, and how to test them."""

    sets: dict[str, list[str]]
    options: SetOptions

    def check_names(self, data: "Dataset | AnnData", use_raw: bool) -> None:
        """Find out before the fit whether the sets name the features."""
        if isinstance(data, Dataset):
            features = data.features
        else:
            features = data.raw.var if use_raw and data.raw is not None else data.var
        with _advising_flags():
            members_of(self.sets, pd.DataFrame(features), self.options.key, Notes())

    def test(self, outcome: Result | StratifiedResult) -> TestedSets:
        """The sets' tests for one contrast."""
        first = outcome if isinstance(outcome, Result) else next(iter(outcome.values()))
        if len(first.estimates) > 1:
            raise InputError(
                "Gene sets need a direction, and an F-test has none. Test one contrast, as with "
                f"`test={first.estimates[0]!r}`."
            )
        key, low, high = self.options.key, self.options.min_size, self.options.max_size
        with _advising_flags():
            return gene_sets(outcome, self.sets, key=key, min_size=low, max_size=high)

    def test_each(self, results: Mapping[str, Result]) -> dict[str, GeneSets]:
        """The sets' tests for each of a model's contrasts. Beside those, F-tests go without."""
        signed = [name for name, result in results.items() if len(result.estimates) == 1]
        tested = {name: cast("GeneSets", self.test(results[name])) for name in signed or results}
        for name in (name for name in results if name not in tested):
            warn(Note(f"{name!r} is an F-test, which has no direction for gene sets.", "gene_sets"))
        return tested


def read_sets(
    request: Request, path: Path | None, key: str | None, min_size: int, max_size: int
) -> SetRequest | None:
    """The sets that the flags ask for, provided that their results can be written."""
    with _advising_flags():
        options = SetOptions(key, min_size, max_size)
    if path is None:
        if options != SetOptions():
            raise InputError("The options for gene sets need `gene_sets=`. Pass it a GMT file.")
        return None
    beside = file_for_sets(request.destination)
    request.check_outputs([path], [beside] if beside else [])
    return SetRequest(read_gmt(path, Notes()), options)


def file_for_sets(out: Path | None) -> Path | None:
    """Where the sets' table goes, if the genes' file has room for only one table."""
    if out is None or out.suffix.lower() in (".xlsx", ".h5ad"):
        return None
    return sibling(out, "gene_sets")


def summary_of_sets(sets: TestedSets) -> str:
    """How many sets were found, and the strongest that are distinct."""
    by = [sets.by] if isinstance(sets, StratifiedGeneSets) else []
    top = sets.top_table(_SHOWN, distinct=True).rename_axis(None)
    table = top[[*by, "size", "direction", "adj.P.Val"]].to_string(float_format="{:.3g}".format)
    return f"{_with_flags(repr(sets))}\nThe strongest distinct sets:\n{table}"


@contextmanager
def _advising_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None


def _with_flags(text: str) -> str:
    """Among all the command's flags, these need longer names than `gene_sets` gives them."""
    return re.sub(rf"(?<=`)({'|'.join(_FLAGS)})(?==)", lambda name: _FLAGS[name[0]], text)
