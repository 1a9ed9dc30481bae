"""The command's entry point: its subcommands, and how it reports trouble."""

import atexit
import gc
import sys
import warnings
from typing import Annotated

import typer

from epb_bio._version import __version__
from epb_bio.cli import analyses, study
from epb_bio.cli.messages import say, say_warning, warned
from epb_bio.core.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (analyses.demo, analyses.fit, analyses.compare, study.simulate):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"epb-bio {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Differential expression that stays calibrated when the variances differ."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command. A user's mistake ends in one message and a non-zero exit."""
    # Rich's panels have an ellipsis, which other encodings garble or refuse.
    if not (sys.stdout.encoding or "").lower().startswith("utf"):
        app.rich_markup_mode = None
    warned.clear()
    atexit.register(gc.freeze)  # Collecting the libraries' objects at exit would only cost time.
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say_warning(message)
        try:
            app(arguments, prog_name="epb-bio")
        except (InputError, ImportError, OSError, RuntimeError) as error:
            say(str(error), "Error")
            sys.exit(1)
        except MemoryError:
            say("The machine ran out of memory. Use fewer features or samples.", "Error")
            sys.exit(1)
