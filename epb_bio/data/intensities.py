"""Linear intensities as logs, with a count of whatever is lost on the way."""

from dataclasses import replace

import numpy as np

from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Note, Notes
from epb_bio.data.dataset import Dataset
from epb_bio.data.kinds import Kind, judge


def logged(dataset: Dataset, take_logs: bool, zeros_are_missing: bool, notes: Notes) -> Dataset:
    """The dataset with its zeros as missing, or on the log2 scale, or both."""
    values = dataset.values
    if zeros_are_missing:
        zero = values == 0
        notes.add(
            f"{zero.sum():,} zero(s), {zero.mean():.0%} of the values, are taken as missing.",
            "values",
        )
        values = np.where(zero, np.nan, values)
    if take_logs:
        if judge(values).kind is Kind.LOGS and np.fmax.reduce(values, axis=None) < 50:
            notes.warn(
                "These values look like logs already. If they are, leave out `transform=`.",
                "values",
                remedies=["transform"],
            )
        if (lost := values <= 0).any():
            are_zeros = not (values < 0).any()
            notes.warn(
                f"{lost.sum():,} value(s), {lost.mean():.0%} of all, are at or below 0. They "
                "cannot be logged, and are taken as missing. "
                + ('If 0 means not measured, pass `zeros="missing"`.' if are_zeros else _TOO_LOW),
                "values",
                remedies=["zeros"] if are_zeros else [],
            )
        values = np.log2(np.where(lost, np.nan, values))
    if (empty := np.isnan(values).all(axis=0)).any():
        names = dataset.samples.index[np.flatnonzero(empty)]
        raise InputError(
            Note(
                f"Samples {listing(names)} have no value left that is not missing. Leave them out.",
                "values",
                samples=names,
            )
        )
    return replace(dataset, values=values)


_TOO_LOW = "That hides the lowest values, so changes in faint features will look too small."
