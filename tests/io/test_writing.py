import signal
import subprocess
import sys

import pytest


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
