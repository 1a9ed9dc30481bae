import resource
import signal
import subprocess
import sys

import pytest

from tests.helpers import GROUP, log_values


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT])
def test_a_signal_during_a_write_leaves_the_old_file_and_nothing_else(number, tmp_path):
    (tmp_path / "r.tsv").write_text("old")
    script = f"""import pathlib, signal
from epb_bio.io.writing import atomically
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGINT, signal.default_int_handler)
with atomically(pathlib.Path("r.tsv")) as temporary:
    temporary.write_text("half")
    signal.raise_signal({int(number)})"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert ended.returncode == -number
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"r.tsv": "old"}


@pytest.mark.parametrize("name", ["r.h5ad", "r.xlsx", "r.tsv", "r.csv.gz", "r.html"])
def test_a_write_that_finds_no_room_ends_in_one_line_and_leaves_nothing(name, tmp_path):
    log_values(1000).to_csv(tmp_path / "y.csv")
    GROUP.to_frame("group").to_csv(tmp_path / "s.csv")
    line = "fit y.csv --samples s.csv --contrast KO WT --method welch"
    ended = subprocess.run(
        [
            sys.executable,
            "-m",
            "epb_bio",
            *line.split(),
            "--report" if "html" in name else "--out",
            name,
        ],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20480, 20480)),
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 1
    (said,) = ended.stderr.splitlines()
    assert said.startswith("Error: Could not write")
    assert f"{name}': File too large" in said
    assert {path.name for path in tmp_path.iterdir()} == {"y.csv", "s.csv"}
