import hashlib
import lzma
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import epb_bio as epb
from epb_bio.datasets import _published
from tests.helpers import ROOT


@pytest.fixture
def served(tmp_path, monkeypatch, data_file):
    """A folder with the published files, served on loopback in place of the real host."""
    folder = tmp_path / "served"
    folder.mkdir()
    for name in ("counts.rds", "group_id.rds"):
        (folder / name).write_bytes(data_file(name).read_bytes())
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        files, url = vars(_published)["_FILES"], f"http://127.0.0.1:{server.server_port}/"
        for name, (_, digest) in files.items():
            monkeypatch.setitem(files, name, (url, digest))
        monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("EPB_BIO_DATA")
        yield folder
        server.shutdown()


def test_pbmc_is_downloaded_once(served):
    first = epb.datasets.pbmc_covid()
    assert first.shape == (15, 12926)
    assert first.obs["group"].value_counts().to_dict() == {
        "Asymptomatic": 7,
        "Moderate": 5,
        "HC": 3,
    }
    (served / "counts.rds").unlink()
    assert (epb.datasets.pbmc_covid().X == first.X).all()


def test_a_changed_file_is_refused_and_not_kept(served, monkeypatch):
    (served / "counts.rds").write_bytes(b"changed")
    with pytest.raises(OSError, match="EPB_BIO_DATA"):
        epb.datasets.pbmc_covid()
    assert not list(served.parent.glob("cache/*"))
    monkeypatch.setenv("EPB_BIO_DATA", str(served))
    with pytest.raises(epb.InputError, match="not the published file"):
        epb.datasets.pbmc_covid()


@pytest.mark.r
def test_the_bundled_leukemia_data_is_what_its_script_makes(tmp_path):
    subprocess.run(["Rscript", ROOT / "data/make_leukemia.R", tmp_path / "made.xz"], check=True)
    made, bundled = (
        hashlib.sha256(lzma.decompress(path.read_bytes())).digest()
        for path in (tmp_path / "made.xz", ROOT / "epb_bio/datasets/leukemia.csv.xz")
    )
    assert made == bundled
    assert epb.datasets.leukemia().shape == (15, 12625)


def test_a_download_that_fails_once_is_tried_again(served, monkeypatch):
    answer, asked = SimpleHTTPRequestHandler.do_GET, []

    def falter(handler):
        asked.append(handler.path)
        return answer(handler) if len(asked) > 1 else handler.send_error(503)

    monkeypatch.setattr(SimpleHTTPRequestHandler, "do_GET", falter)
    assert epb.datasets.pbmc_covid().shape == (15, 12926)
    assert asked == ["/counts.rds", "/counts.rds", "/group_id.rds"]
