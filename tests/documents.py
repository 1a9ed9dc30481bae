"""Runs the code blocks of the manual and the vignettes.

A `text` block shows what the code before it prints, and an image after a block is the figure that
it draws. `python -m tests.documents` rewrites both in the vignettes.
"""

import contextlib
import io
import re
import subprocess
import tempfile

import matplotlib.pyplot as plt

from tests.helpers import ROOT

PIECES = re.compile(
    r"^```(\w*)\n(.*?)^```$|^!\[[^\]]*\]\((figures/[^)]*)\)$", re.MULTILINE | re.DOTALL
)
VIGNETTES = sorted(ROOT.glob("vignettes/*.md"))
R_VIGNETTE = ROOT / "r_bridge/vignettes/limma.Rmd"


def installs(code):
    return bool(re.search(r"(?m)^make |pip install|CMD INSTALL", code))


def run_document(path, save_figures=False, without=()):
    """Run the blocks in order, in the working directory, and give the text with fresh output.

    Blocks in the languages that `without` names are left out.
    """
    namespace, printed = {}, io.StringIO()

    def run(piece):
        language, code, figure = piece.groups()
        if language in without:
            return piece[0]
        if figure and path in VIGNETTES:
            assert plt.get_fignums(), f"No code draws {figure}"
            plt.savefig(
                path.parent / figure if save_figures else io.BytesIO(), dpi=80, bbox_inches="tight"
            )
            plt.close("all")
        elif language == "text":
            return f"```text\n{printed.getvalue()}```"
        elif language == "python":
            printed.truncate(printed.seek(0))
            with contextlib.redirect_stdout(printed):
                exec(compile(code, path.name, "exec"), namespace)
        elif language in ("r", "sh") and not installs(code):
            subprocess.run(
                ["Rscript", "-"] if language == "r" else ["bash", "-e"],
                input=code,
                text=True,
                check=True,
            )
        else:
            assert figure or language in ("python", "r", "sh"), f"Cannot run a {language!r} block"
        return piece[0]

    return PIECES.sub(run, path.read_text(encoding="utf-8"))


def knit(folder):
    """Run the R vignette's code, and write it with its output and its figures in `folder`."""
    script = """knitr::opts_knit$set(base.dir = getwd()); knitr::render_markdown()
        invisible(knitr::knit(commandArgs(TRUE), "limma.Rmd", quiet = TRUE))"""
    subprocess.run(["Rscript", "-e", script, f"{R_VIGNETTE}.orig"], cwd=folder, check=True)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for vignette in VIGNETTES:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            vignette.write_text(run_document(vignette, save_figures=True), encoding="utf-8")
    knit(R_VIGNETTE.parent)
