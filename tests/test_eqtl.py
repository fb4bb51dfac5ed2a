"""Table 5's data. The download is tested against a server of our own, on loopback."""

import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pandas as pd
import pytest

SHARED = Path(__file__).parents[2] / "shared" / "data"
CONTENT = b"not really rats"
HASH = f"download.sha256=\"'{hashlib.sha256(CONTENT).hexdigest()}'\""
pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def url(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "served.rda").write_bytes(CONTENT)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"download.url=http://127.0.0.1:{server.server_port}/served.rda"
        server.shutdown()


def test_download(sqr, url):
    assert sqr(f"data {url} {HASH}").status == 0
    assert Path("no-data/trim32.rda").read_bytes() == CONTENT


def test_a_wrong_hash_keeps_nothing(sqr, url):
    done = sqr(f"data {url}")
    assert done.status == 1
    assert "SHA-256" in done.err
    assert not list(Path("no-data").iterdir())


def test_no_connection(sqr, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = sqr(f"data download.url=http://127.0.0.1:{unused.getsockname()[1]}/x")
    assert done.status == 1
    assert "SQR_DATA_DIR" in done.err


def test_a_wrong_file_is_refused_and_kept(sqr, url):
    sqr(f"data {url} {HASH}")
    assert sqr("run study=eqtl").status == sqr(f"data {url}").status == 2
    assert Path("no-data/trim32.rda").read_bytes() == CONTENT


def test_without_the_data_the_tables_say_how_to_get_it(sqr, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("touched the network"))
    done = sqr("run study=tables --then eqtl n=40 p=20 reps=2 method=oracle n_jobs=1")
    assert done.status == 0
    assert "make data" in done.out.splitlines()[-1]


@pytest.mark.skipif(not (SHARED / "trim32.rda").exists(), reason="../shared/data/trim32.rda is absent")
def test_with_the_data_table_5_follows(sqr, monkeypatch):
    monkeypatch.setenv("SQR_DATA_DIR", str(SHARED))
    assert sqr("run study=tables --then eqtl n=40 p=20 reps=2 method=oracle n_jobs=1 out=o").status == 0
    means = pd.read_csv("o/eqtl/summary.csv").groupby(["metric", "method"])["mean"].mean()
    assert means["training_error", "qr_lasso"] < means["prediction_error", "qr_lasso"]
    assert means["prediction_error", "qr_lasso"] < means["prediction_error", "intercept_only"] < 0.5
    assert len(pd.read_csv("o/eqtl/comparison.csv")) == 24


@pytest.mark.skipif(not (SHARED / "trim32.rda").exists(), reason="../shared/data/trim32.rda is absent")
def test_the_diagnostics_stand_beside_table_5_under_their_own_names(sqr, monkeypatch):
    monkeypatch.setenv("SQR_DATA_DIR", str(SHARED))
    done = sqr("run study=eqtl_in_sample quantile=0.5 reps=1 n_jobs=1 out=o")
    assert (done.status, "not what the authors did" in done.out) == (0, True)
    assert pd.read_csv("o/comparison.csv")["mean"].count() == 16
    assert "Prediction error" not in done.out


def test_a_bad_address_is_not_called_a_wrong_hash(sqr):
    done = sqr("data download.url=nowhere")
    assert (done.status, "SHA-256" in done.err, "Cannot download nowhere" in done.err) == (1, False, True)
