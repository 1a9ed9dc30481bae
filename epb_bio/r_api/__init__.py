"""What the R package calls: one function, from bytes to bytes. It may import the verbs."""

import warnings
from collections.abc import Callable
from functools import partial
from importlib import resources

from epb_bio.api.fit import fit
from epb_bio.api.to_r import elist_parts
from epb_bio.api.voom import voom
from epb_bio.core.errors import EPBWarning, InputError
from epb_bio.core.notes import Note, as_note
from epb_bio.data.types import RList, RValue
from epb_bio.r import wire
from epb_bio.r_api import formulas, gene_sets, groups, models, on_request, released
from epb_bio.r_api.arguments import from_r
from epb_bio.r_api.interrupts import without_asking_r


def r_folder() -> str:
    """Where R finds its own end of the wire."""
    return str(resources.files("epb_bio.r"))


def call(request: bytearray, run_limma: Callable[[bytearray], bytearray]) -> bytearray:
    """Run an operation. Errors and warnings go back as data, for R to signal as its own.

    `run_limma` takes any job for R: a fit by limma, or a question about R's own formula.
    """

    def runner(job: RList) -> RValue:
        outcome = wire.loads(run_limma(wire.dumps(job)))
        if outcome is None:
            raise KeyboardInterrupt
        if isinstance(outcome, str):
            raise RuntimeError(f"limma failed: {outcome}")
        return outcome

    operations: dict[str, Callable[..., RValue]] = {
        "fit": lambda **arguments: groups.fit_for_r(fit(**arguments)),
        "fit_by": groups.fit_each_type,
        "voom": lambda **arguments: elist_parts(voom(**arguments)),
        "compare": partial(groups.compare, runner),
        "confint": groups.confint,
        "sheet_rows": formulas.sheet_rows,
        "report": groups.report,
        "model_report": on_request.report,
        "gene_sets": gene_sets.of_fits,
        "model_gene_sets": gene_sets.of_column,
        "model": released.fit_and_test,
        "model_columns": lambda **arguments: models.parts_for_r(models.fit_columns(**arguments)),
        "model_f": on_request.f_test,
        "model_prior": on_request.shared_prior,
        "model_confint": on_request.confint,
        "model_compare": partial(on_request.compare, runner),
    }
    reply: RList
    with without_asking_r(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EPBWarning)
        try:
            operation, arguments = wire.loads(request)
            arguments = formulas.with_formula(from_r(arguments), runner)
            reply = {"value": operations[operation](**arguments)}
        except KeyboardInterrupt:
            reply = {"interrupted": True}
        except Exception as error:  # A traceback would tell an R user nothing.
            known = isinstance(error, InputError | ImportError | RuntimeError)
            text = str(error) if known else f"{type(error).__name__}: {error}"
            reply = {"error": text, "about_error": _about(as_note(error))}
    # The texts stay apart from their data, because released R packages read them so.
    said = list(dict.fromkeys(as_note(item.message) for item in caught))
    return wire.dumps(reply | {"warnings": said, "about_warnings": list(map(_about, said))})


def _about(note: Note) -> RList:
    """A note's data, for R's condition."""
    return {
        "kind": note.kind,
        "samples": groups.texts(note.samples),
        "features": groups.texts(note.features),
        "remedies": groups.texts(note.remedies),
    }
