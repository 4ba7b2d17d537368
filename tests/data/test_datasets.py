import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.data import casdatasets
from tests.support import real_claims, shared_file


@pytest.fixture
def host(tmp_path, monkeypatch):
    """A folder that a local server offers in place of the real host."""
    folder = tmp_path / "host"
    folder.mkdir()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.delenv("BAYESLOSS_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(casdatasets, "_ADDRESS", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr(casdatasets.platformdirs, "user_data_path", lambda _: tmp_path / "kept")
    yield folder
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("name", bl.datasets.available().index)
def test_data_sets_match_an_independent_copy(name):
    expected = pd.read_csv(shared_file(f"{name}.csv")).iloc[:, 0]
    np.testing.assert_allclose(np.sort(real_claims(name).loss), np.sort(expected), rtol=1e-6)


@pytest.mark.parametrize("name", casdatasets.ORIGINALS)
def test_fetched_sets_keep_their_order_and_codes(name):
    # The original of vehicle_claims has no area.
    expected = pd.read_csv(shared_file(f"{name}.csv")).drop(columns="area", errors="ignore")
    claims = real_claims(name)
    found = pd.concat([pd.DataFrame({"loss": claims.loss}), claims.covariates], axis=1)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12)


def test_a_set_is_downloaded_once(host):
    served = host / "ukautocoll.rda"
    served.write_bytes(shared_file("upstream/ukautocoll.rda").read_bytes())
    assert len(bl.datasets.load("auto_collision")) == 31
    served.unlink()
    assert len(bl.datasets.load("auto_collision")) == 31


def test_a_failed_download_says_which_file_to_put_where(host):
    with pytest.raises(bl.InputError, match=r"beaonre\.rda.*put it in .*kept.*BAYESLOSS_DATA"):
        bl.datasets.load("belgian_fire")


def test_another_file_is_refused_from_the_host_and_from_a_folder(host, monkeypatch):
    (host / "beaonre.rda").write_bytes(b"something else")
    with pytest.raises(bl.InputError, match=r"cannot fetch.*SHA-256"):
        bl.datasets.load("belgian_fire")
    monkeypatch.setenv("BAYESLOSS_DATA", str(host))
    with pytest.raises(bl.InputError, match=r"SHA-256\. Replace"):
        bl.datasets.load("belgian_fire")
    with pytest.raises(bl.InputError, match=r"auscathist\.rda into .*host"):
        bl.datasets.load("australian_catastrophes")
