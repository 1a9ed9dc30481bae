"""What a user sees of an object, as plain data; and the reading of a release's files."""

import io
import json
import lzma
import pickle
import subprocess
import tarfile
from functools import cache

import anndata
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import epb_bio as epb
from tests.released import cases

RELEASES = [release for release in cases.RELEASES if (release / "stored.json.xz").exists()]


def _numbers(values):
    """To eleven digits, which is more than is compared and makes the files smaller."""
    return [float(f"{value:.10e}") for value in np.ravel(values)]


def _table(frame):
    columns = {
        str(name): _numbers(column) if column.dtype.kind in "fiu" else list(map(str, column))
        for name, column in frame.items()
    }
    return {"row names": list(map(str, frame.index)), "column names": list(columns), **columns}


def contrasts_for(model):
    """Two contrasts that need the same prior. A stored model has tested the first, if any."""
    if "genotype[T.WT]" in model.design:
        return ("genotype", "KO", "WT"), ("genotype", "WT", "KO")
    return "group[T.B]", "group[T.C]"


def record(value):
    """Only public attributes are read. A model's record has the tests that need no new prior."""
    if isinstance(value, epb.Result):
        has_intervals = len(value.estimates) == 1
        return {
            "title": value.title,
            "method": value.method,
            "contrast": list(value.contrast),
            "table": _table(value.table),
            "intervals": _table(value.confint(0.9)) if has_intervals else None,
            "samples": _table(value.samples),
            "flagged": list(map(str, value.samples.index[value.flagged])),
            "notes": list(value.notes),
            "warnings": list(value.warnings),
        }
    if isinstance(value, epb.Model):
        contrasts = contrasts_for(value) if value.priors else ()
        return {
            "design": _table(value.design),
            "tests": {str(contrast): record(value.test(contrast)) for contrast in contrasts},
            "notes": list(value.notes),
            "warnings": list(value.warnings),
        }
    if isinstance(value, epb.StratifiedResult):
        return {
            "question": value.question,
            "global": _table(value.table[[value.by, "adj.P.Val.global"]]),
            "results": {name: record(result) for name, result in value.items()},
            "skipped": list(value.skipped),
            "dropped": _table(value.dropped),
            "warnings": list(value.warnings),
        }
    if isinstance(value, epb.Comparison):
        return {
            "methods": list(value.methods),
            "table": _table(value.table),
            "results": {name: record(result) for name, result in value.results.items()},
            "notes": list(value.notes),
        }
    if isinstance(value, epb.Voom):
        parts = ("E", "weights", "genes", "targets", "design")
        return {name: _table(pd.DataFrame(getattr(value, name))) for name in parts}
    return {name: _numbers(getattr(value, name)) for name in ("support", "mass", "guard_weight")}


def assert_matches(found, frozen, rtol, where="record"):
    """All that was frozen is there. A table may have gained columns, but not reordered them."""
    if isinstance(frozen, dict):
        for key, expected in frozen.items():
            assert key in found, f"{where} has lost {key}"
            value = found[key]
            if key == "column names":
                value = [name for name in value if name in expected]
            assert_matches(value, expected, rtol, f"{where} > {key}")
    elif isinstance(frozen, list) and frozen and isinstance(frozen[0], float):
        assert_allclose(found, frozen, rtol=rtol, atol=1e-12, err_msg=where)
    else:
        assert found == frozen, f"{where}: {found!r} is not {frozen!r}"


def write(records, path):
    path.write_bytes(lzma.compress(json.dumps(records).encode()))


@cache
def read(path):
    return json.loads(read_bytes(path))


def read_bytes(path):
    """A frozen file's contents. Releases after the first keep it compressed, as `path`.xz."""
    if path.exists():
        return path.read_bytes()
    return lzma.decompress(path.with_name(f"{path.name}.xz").read_bytes())


def read_h5ad(path):
    return anndata.read_h5ad(io.BytesIO(read_bytes(path)))


def unpickled(path):
    return pickle.loads(read_bytes(path))


@cache
def pickles(release):
    """The bytes of each pickle in the release's archive, by its name in `stored.objects`."""
    with tarfile.open(release / "pickles.tar.xz") as archive:
        return {m.name.removesuffix(".pickle"): archive.extractfile(m).read() for m in archive}


def run_r(script, release, *arguments):
    """What the script prints, when it is run after `fits.R` in the release's folder."""
    code = (cases.HERE / "fits.R").read_text(encoding="utf-8") + script
    return subprocess.check_output(["Rscript", "-", *arguments], input=code, text=True, cwd=release)
