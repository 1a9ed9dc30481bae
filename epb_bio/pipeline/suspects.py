"""What a failed or noisy sample does to a result: the discoveries with it, and without it."""

from collections.abc import Callable

import numpy as np

from epb_bio.core.adjust import count_discoveries
from epb_bio.core.arrays import Floats
from epb_bio.core.errors import InputError, listing
from epb_bio.core.notes import Notes
from epb_bio.design.contrast import Contrast
from epb_bio.design.linear import LinearDesign
from epb_bio.results.prepared import AnyDesign, Prepared, Suspect
from epb_bio.results.sentences import label_of


def warn_of_suspects(
    prepared: Prepared[AnyDesign],
    p: Floats,
    method: str,
    contrast: Contrast | None,
    run_again: Callable[[Suspect[AnyDesign], Prepared[AnyDesign]], Floats],
    notes: Notes,
) -> None:
    """Warn of each finding, with the number of discoveries without its samples.

    `p` is the result's, and `run_again` gives the p-values of other data. A model, which has a
    `contrast`, has already warned of the finding itself.
    """
    for suspect in prepared.suspects:
        note, now = suspect.note, count_discoveries(p, 0.1)
        found = f"{now:,} discoveries"
        names = listing(note.samples, 6)
        if not suspect.is_left_out:
            try:
                if suspect.rest is None:
                    raise InputError("The other samples make no design.")
                again = count_discoveries(run_again(suspect, suspect.rest), 0.1)
                found = f"{again:,} discoveries, against {now:,} now,"
            except InputError:
                found = ""
        test = label_of(method) + (f" of {listing(contrast.names, 4)}" if contrast else "")
        said = (
            f"Without {names}, {test} gives {found} at an FDR of 10%."
            if found
            else f"The design cannot do without {names}, so {test} was not repeated."
        )
        notes.warn(
            said if contrast else f"{note} {said}",
            note.kind,
            samples=note.samples,
            listed=note.listed,
        )


def contrast_without(
    contrast: Contrast, design: LinearDesign, suspect: Suspect[LinearDesign], rest: LinearDesign
) -> Contrast:
    """The same question of the fitted means, asked of the samples that remain."""
    wanted, basis = contrast.loadings @ design.basis, design.basis[~suspect.marks]
    loadings = np.linalg.lstsq(basis.T, wanted.T, rcond=1e-9)[0].T
    if not np.allclose(loadings @ basis, wanted, atol=1e-7 * np.abs(wanted).max()):
        raise InputError("The other samples cannot estimate the contrast.")
    return Contrast(contrast.names, loadings @ rest.basis @ rest.basis.T)
