"""The samples of each cell type, and a loop over the types that says why any is skipped."""

from collections import defaultdict
from collections.abc import Callable, Container
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epb_bio.cells.samples import Samples
from epb_bio.core.arrays import Bools, Texts
from epb_bio.core.errors import InputError, listing, warn
from epb_bio.core.notes import Note, Notes, merged
from epb_bio.core.progress import track
from epb_bio.core.threads import in_order, one_thread
from epb_bio.data.dataset import Dataset
from epb_bio.data.matching import labels, levels_of, unit_labels
from epb_bio.results.result import Result
from epb_bio.results.stratified import ALL_CELLS, StratifiedResult

# Tests the samples that are marked, and adds to the notes.
OneType: TypeAlias = Callable[[Bools, Notes], Result]


class Strata(NamedTuple):
    """Each sample's cell type and group, whether the test concerns it, and why it is unusable."""

    by: str | None
    types: pd.Series
    groups: pd.Series
    compared: Bools
    faults: Texts
    # The types to test.
    names: list[str]

    @property
    def usable(self) -> Bools:
        usable: Bools = self.compared & (self.faults == "")
        return usable

    def only(self, names: Container[str]) -> "Strata":
        """The same samples, of which only some types are tested."""
        return self._replace(names=[name for name in self.names if name in names])


def strata_of(
    samples: Samples, levels: tuple[str, str] | None, min_cells: int, as_counts: bool, notes: Notes
) -> Strata:
    """Sort the samples. `levels` are the two groups to compare; a linear model takes all."""
    table, faults = samples.dataset.samples, _faults(samples, min_cells, as_counts)
    groups = pd.Series(labels(table[samples.group]) if levels else [""] * len(table), dtype=object)
    types = pd.Series(
        unit_labels(table[samples.by]) if samples.by else [ALL_CELLS] * len(table), dtype=object
    )
    unlabelled = (groups.isna() | types.isna()).to_numpy()
    if (lost := unlabelled & (samples.n_cells != 0)).any():
        names = listing(table.index[lost])
        notes.warn(
            f"Left out {lost.sum():,} sample(s) with no group or cell type: {names}.",
            "left_out",
            samples=table.index[lost],
        )
    compared = groups.isin(levels or [""]).to_numpy() & ~unlabelled
    return Strata(samples.by, types, groups, compared, faults, levels_of(types))


def each_type(
    dataset: Dataset,
    strata: Strata,
    test: OneType,
    contrast: tuple[str, ...],
    progress: bool,
    shared: Notes,
) -> StratifiedResult:
    """A type that cannot be tested is skipped. A warning is issued once, with its types' names.

    If `shared` is quiet, the warnings are only kept in the results.
    """
    by = strata.by or "cell_type"
    about = {"sample": dataset.samples.index, "group": strata.groups, "reason": strata.faults}
    dropped = pd.DataFrame({f"{by}.input" if by in about else by: strata.types, **about})
    names = strata.names
    is_dropped = strata.compared & (strata.faults != "") & strata.types.isin(names)
    dropped = dropped[is_dropped].reset_index(drop=True)

    def attempt(name: str) -> tuple[Result | str, Notes]:
        notes = Notes(quiet=True)
        for reason, rows in dropped[dropped.iloc[:, 0] == name].groupby("reason"):
            notes.add(
                f"Dropped for {reason}: {listing(rows['sample'])}.",
                "left_out",
                samples=rows["sample"],
            )
        losses = list(notes.lines)
        notes.adopt(shared.lines, shared.warnings)
        try:
            return test(strata.usable & (strata.types == name).to_numpy(), notes), notes
        except InputError as error:
            return " ".join([str(error), *losses]), notes

    with one_thread():
        made = list(track(in_order(attempt, names), len(names), "Testing cell types", progress))
    outcomes = {name: outcome for name, (outcome, _) in zip(names, made, strict=True)}
    results = {name: result for name, result in outcomes.items() if isinstance(result, Result)}
    skipped = {name: reason for name, reason in outcomes.items() if isinstance(reason, str)}
    outcome = StratifiedResult(by, contrast, results, skipped, dropped)
    if shared.quiet:
        return outcome
    by_text: defaultdict[str, dict[str, Note]] = defaultdict(dict)
    for name, (_, notes) in zip(names, made, strict=True):
        for message in notes.warnings:
            if name in results and message not in (*shared.warnings, *dataset.warnings):
                by_text[message][name] = message
    for text, by_type in by_text.items():
        note = merged(by_type.values())
        warn(note.reworded(f"In {listing(by_type)}: {text}") if strata.by else note)
    if not results:
        name, reason = next(iter(skipped.items()))
        warn(Note(f"No cell type could be tested. For {name!r}: {reason}", "left_out"))
    return outcome


def _faults(samples: Samples, min_cells: int, as_counts: bool) -> Texts:
    """For each sample, why it cannot be used, or nothing."""
    faults = np.full(len(samples.dataset.samples), "", dtype=object)
    faults[samples.n_cells < min_cells] = f"fewer than {min_cells} cells"
    if as_counts:
        totals = samples.dataset.values.sum(axis=0)
        faults[totals == 0] = "no counts"
        faults[~np.isfinite(totals)] = "missing counts"
    return faults
