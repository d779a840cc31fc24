import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from kronspec.data.download import Remote, Store
from kronspec.errors import KronspecError, UnreachableError
from kronspec.paper.workflow.sources import choose_source, record_source

BODY = b"light curves"
SHA256 = hashlib.sha256(BODY).hexdigest()


@pytest.fixture
def server():
    """Answers with the (status, body) pairs put into `replies`, in turn."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = httpd.replies.pop(0)
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.url = f"http://127.0.0.1:{httpd.server_port}"
        httpd.remote = Remote("set/file", f"{httpd.url}/file", SHA256)
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


@pytest.fixture
def closed_url():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


def test_a_download_is_retried_cached_and_repaired(server, tmp_path):
    store, server.replies = Store(cache=tmp_path), [(503, b""), (200, BODY)]
    assert store.fetch(server.remote).read_bytes() == BODY
    store.fetch(server.remote).write_bytes(b"corrupt")  # no reply is left, so this was the cache
    server.replies = [(200, BODY)]
    assert store.fetch(server.remote).read_bytes() == BODY


@pytest.mark.parametrize(
    ("reply", "message"), [((200, b"<html>Log in"), "checksum"), ((404, b""), "404")]
)
def test_a_wrong_answer_is_fatal_and_leaves_no_file(server, tmp_path, reply, message):
    server.replies = [reply]
    with pytest.raises(KronspecError, match=message) as caught:
        Store(cache=tmp_path).fetch(server.remote)
    assert not isinstance(caught.value, UnreachableError)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_the_mirror_comes_first_and_is_checked(server, tmp_path):
    (tmp_path / "set").mkdir()
    (tmp_path / "set/file").write_bytes(BODY)
    store = Store(cache=tmp_path / "cache", mirror=tmp_path)
    store.fetch(server.remote).write_bytes(b"edited")
    with pytest.raises(KronspecError, match="file: its checksum is wrong"):
        store.fetch(server.remote)


def test_offline_runs_refuse_outside_addresses(tmp_path):
    with pytest.raises(UnreachableError, match="offline"):
        Store(cache=tmp_path, offline=True).check_allowed("https://example.invalid/file")


@pytest.fixture
def night(config, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config["mirror"] = None
    config["nights"]["600B"]["sources"] = ["published", "simulated"]
    return config["nights"]["600B"]


def test_an_unreachable_source_falls_back_loudly_unless_forced(config, night, closed_url, capsys):
    night["published"]["url"] = closed_url
    assert choose_source("600B", config) == "simulated"
    assert "SIMULATED" in capsys.readouterr().err
    with pytest.raises(KronspecError, match=r"cannot be reached.*--config source=simulated"):
        choose_source("600B", {**config, "source": "published"})


def test_a_bad_checksum_stops_the_run_and_a_recorded_choice_holds(config, night, server):
    night["published"]["url"], server.replies = server.url, [(200, b"other data")]
    with pytest.raises(KronspecError, match=r"checksum.*--config source=simulated"):
        choose_source("600B", config)
    record_source("600B", "simulated", night["sources"])
    assert choose_source("600B", config) == "simulated"
