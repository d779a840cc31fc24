import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from kronspec import KronspecError
from kronspec.data.download import Store
from kronspec.errors import UnreachableError
from kronspec.paper.studies.simulations import catalogues, hosts
from kronspec.stars.limb_darkening import GREY, LDTK

EDGES = np.array([[4000, 5000], [7000, 8000]])
REPLY = (
    'hostname,st_teff,st_logg,st_met\n"A, b",5800,4.4,0.1\n"No iron",5000,4.5,\n"Hot",9900,4,0\n'
)


def draw(store, sources=("archive", "tepcat", "distribution")):
    return hosts.draw_hosts({"sources": list(sources), "count": 6}, EDGES, store, seed=1)


@pytest.fixture
def archive(monkeypatch):
    """A stand-in for the Exoplanet Archive on loopback."""
    state = {"status": 200, "body": REPLY, "queries": []}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state["queries"].append(parse_qs(urlsplit(self.path).query))
            self.send_response(state["status"])
            self.end_headers()
            self.wfile.write(state["body"].encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(catalogues, "ARCHIVE_URL", f"http://127.0.0.1:{server.server_port}/")
        yield state
        server.shutdown()


def test_the_archive_is_asked_once_and_incomplete_stars_are_left_out(archive, tmp_path):
    first, second = draw(Store(cache=tmp_path)), draw(Store(cache=tmp_path))
    assert set(first.stars["name"]) == set(second.stars["name"]) == {"A, b"}
    assert first.labels["hosts"] == "archive"
    (query,) = archive["queries"]
    assert "tran_flag = 1" in query["query"][0]


def test_an_archive_that_is_down_gives_way_and_says_so(archive, tmp_path, caplog):
    archive["status"] = 503
    assert draw(Store(cache=tmp_path)).labels["hosts"] == "distribution"
    assert "DISTRIBUTION" in caplog.text
    with pytest.raises(UnreachableError, match="503"):
        draw(Store(cache=tmp_path), ["archive"])


@pytest.mark.parametrize("body", ["<html>Please log in</html>", ""])
def test_a_wrong_answer_stops_the_run_and_is_not_kept(archive, tmp_path, body):
    archive["body"] = body
    with pytest.raises(KronspecError, match="no usable star"):
        draw(Store(cache=tmp_path))
    assert not list(tmp_path.rglob("*.csv"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_copy_of_the_archive_in_the_mirror_is_used(tmp_path, encoding):
    copy = tmp_path / catalogues.ARCHIVE_FILE
    copy.parent.mkdir()
    copy.write_text("# saved by hand\n" + REPLY, encoding=encoding, newline="\r\n")
    assert set(draw(Store(cache=tmp_path / "cache", mirror=tmp_path)).stars["name"]) == {"A, b"}


def test_offline_the_mirrors_tepcat_stands_in(mirror, tmp_path):
    store = Store(cache=tmp_path, mirror=mirror.holding("host-stars/tepcat.csv"))
    stars = catalogues.catalogue("tepcat", store)
    (wasp31,) = stars[stars["name"] == "WASP-031"]
    assert tuple(wasp31)[1:] == (6175, 4.308, -0.2)
    assert stars["logg"].min() > 0  # −1 marks a missing value

    draw(store).write(tmp_path / "hosts.ecsv")
    stored = hosts.Hosts.read(tmp_path / "hosts.ecsv")
    assert (stored.labels["hosts"], stored.labels["limb_darkening"]) == ("tepcat", GREY)
    np.testing.assert_array_equal(stored.limb_darkening, draw(store).limb_darkening)


@pytest.mark.parametrize(("last", "from_ldtk"), [(LDTK, True), (GREY, False)])
def test_all_stars_share_one_model_of_limb_darkening(tmp_path, monkeypatch, last, from_ldtk):
    models = iter([LDTK] * 5 + [last])
    monkeypatch.setattr(hosts, "limb_darkening", lambda *_, **__: (np.zeros((2, 2)), next(models)))
    found = draw(Store(cache=tmp_path), ["distribution"])
    assert found.labels["limb_darkening"] == last
    assert np.all((found.limb_darkening == 0) == from_ldtk)
