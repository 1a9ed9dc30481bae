"""Gather the manual in build/pages, with references made from the docstrings and from R's help."""

import re
import shutil
import subprocess
from pathlib import Path

import epb_bio as epb

PAGES = Path("build/pages")
LINKED = ["CITATION.cff", "epb_bio/datasets/leukemia.LICENSE", "epb_bio/report/echarts/LICENSE"]
TO_HTML = "tools::Rd2HTML(commandArgs(TRUE), stages = character(), outputEncoding = 'UTF-8')"


def copy(path):
    target = PAGES / str(path).replace(".Rmd", ".md")
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.suffix != ".md":
        shutil.copy(path, target)
        return
    text = Path(path).read_text(encoding="utf-8").replace("limma.Rmd)", "limma.md)")
    text = re.sub(r'(?s)\A---\ntitle: "(.*?)".*?\n---\n', r"# \1\n", text)
    target.write_text(text, encoding="utf-8")


def python_reference():
    things = [
        getattr(module, name) for module in (epb, epb.pl, epb.datasets) for name in module.__all__
    ]
    entries = [
        f"::: {thing.__module__}.{thing.__name__}\n    options: {{show_root_full_path: false}}"
        for thing in things
        if callable(thing)
    ]
    return "\n\n".join(["# Python's functions", *entries])


def r_reference():
    entries = ["# R's functions"]
    for path in sorted(Path("r_bridge/man").glob("*.Rd")):
        page = subprocess.check_output(["Rscript", "-e", TO_HTML, path], encoding="utf-8")
        body = re.search(r"(?s)<h2.*?(?=(</main>|</div>)?\s*(</div>)?\s*</body>)", page)[0]
        entries += [f"## {path.stem}", "<div>" + re.sub(r"(</?)h[23]", r"\1h4", body) + "</div>"]
    return "\n\n".join(entries)


if __name__ == "__main__":
    shutil.rmtree(PAGES, ignore_errors=True)
    for folder in ("docs", "vignettes", "r_bridge/vignettes"):
        for own in Path(folder).rglob("*"):
            if own.suffix in (".md", ".Rmd", ".png"):
                copy(own)
    for own in ("README.md", *LINKED):
        copy(own)
    (PAGES / "python-functions.md").write_text(python_reference(), encoding="utf-8")
    (PAGES / "r-functions.md").write_text(r_reference(), encoding="utf-8")
