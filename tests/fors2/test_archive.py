import socket
from collections import Counter
from types import SimpleNamespace

import pytest
from fors2.loopback_archive import compress

from kronspec.data.download import Store
from kronspec.errors import KronspecError, UnreachableError
from kronspec.paper.fors2 import connection, frames
from kronspec.paper.fors2.archive import query_night
from kronspec.paper.fors2.download import download_frames
from kronspec.paper.fors2.manifest import find_files, verified_files, write_manifest


@pytest.fixture
def client(archive, settings, tmp_path, monkeypatch):
    options = settings["archive"] | archive.addresses | {"attempts": 3}
    store, night, pauses = Store(cache=tmp_path), settings["nights"]["600B"], []
    monkeypatch.setattr(connection, "time", SimpleNamespace(sleep=pauses.append))
    return SimpleNamespace(
        query=lambda **changes: query_night(night | changes, options, store),
        download=lambda ids: download_frames(ids, tmp_path / "frames", options, store),
        ids=list(archive.files),
        options=options,
        store=store,
        pauses=pauses,
    )


def test_query_finds_the_night_and_nothing_else(archive, client):
    others = [
        {"prog_id": "097.C-0001(A)"},
        {"exp_start": "2016-02-17T03:00:00.000Z"},
        {"dp_cat": "ACQUISITION"},
        {"dp_cat": "CALIB", "dp_type": "WAVE,LAMP", "gris_path": "GRIS_300V"},
        {"dp_cat": "CALIB", "dp_type": "FLAT,LAMP", "dp_tech": "SPECTRUM"},
    ]
    for number, other in enumerate(others):
        name = {"dp_id": f"FORS2.2016-02-16T00:00:00.00{number}"}
        archive.rows.append(archive.rows[0] | name | other)
    found = client.query()
    assert [frame["id"] for frame in found] == client.ids
    assert Counter(f["kind"] for f in found) == {"science": 60, "bias": 10, "flat": 10, "arc": 2}
    on_disk = sum(file.stat().st_size for file in archive.files.values())
    assert sum(frame["bytes"] for frame in found) == pytest.approx(on_disk, rel=0.01)
    assert [frame["id"] for frame in client.query(skip=client.ids[:1])] == client.ids[1:]


def test_empty_replies_say_what_is_missing(archive, client):
    with pytest.raises(KronspecError, match=r"no science frames .* 2016-02-20"):
        client.query(date="2016-02-20")
    archive.rows[:] = [row for row in archive.rows if row["dp_type"] != "WAVE,LAMP"]
    with pytest.raises(KronspecError, match=r"no arc frames .* calibration_days"):
        client.query()
    client.options["programme"] = "097.C-0001"
    with pytest.raises(KronspecError, match=r"60 with 096.C-0765\(B\), MXU.*: another programme"):
        client.query()


@pytest.mark.parametrize("fault", [429, 500, 503, "page", "cut"])
def test_query_is_retried(archive, client, fault):
    archive.faults["query"] = [fault, fault]
    assert len(client.query()) == len(client.ids)
    assert client.pauses == ([7, 7] if fault == 429 else [2, 4])


@pytest.mark.parametrize(
    ("fault", "kind", "message"),
    [
        ("OVERFLOW", KronspecError, "overflowed"),
        ("ERROR", KronspecError, "refused"),
        (401, KronspecError, "refused .*401"),
        ("page", KronspecError, "not a whole VOTable"),
        (503, UnreachableError, "HTTP 503"),
    ],
)
def test_lasting_query_fault_is_explained(archive, client, fault, kind, message):
    archive.faults["query"] = [fault] * 3
    with pytest.raises(KronspecError, match=message) as caught:
        client.query()
    assert caught.type is kind  # only an unreachable service may be replaced by a simulation


@pytest.mark.parametrize("name", ["../escaped", "FORS2.2016-02-16T04:00:00.000/../../escaped"])
def test_names_from_the_server_stay_in_the_folder(archive, client, tmp_path, name):
    [path] = client.download(client.ids[:1])  # its Content-Disposition points outside
    archive.rows[0]["dp_id"] = name
    for call in (client.query, lambda: client.download([name])):
        with pytest.raises(KronspecError, match="in place of a FORS2 frame id"):
            call()
    assert sorted(tmp_path.rglob("*")) == [tmp_path / "frames", path]


@pytest.mark.parametrize("fault", [429, 502, "page", "cut", "short file", "silence"])
def test_download_is_retried(archive, client, fault):
    key = client.ids[0]
    archive.faults[key] = [fault]
    client.options["timeout"] = 0.5 if fault == "silence" else 30
    [path] = client.download([key])
    assert path.read_bytes() == archive.files[key].read_bytes()
    assert client.pauses[0] == (7 if fault == 429 else 2)


@pytest.mark.parametrize(
    ("fault", "requests", "message"),
    [
        (401, 1, "access is denied"),
        (404, 1, "does not have FORS2.*skip"),
        (429, 3, "HTTP 429"),
        (500, 3, "HTTP 500"),
        ("page", 3, "a web page"),
        ("cut", 3, "truncated"),
        ("short file", 3, "truncated"),
    ],
)
def test_lasting_download_fault_leaves_no_file(archive, client, tmp_path, fault, requests, message):
    archive.faults[client.ids[0]] = [fault] * 3
    with pytest.raises(KronspecError, match=message):
        client.download(client.ids[:1])
    assert len(archive.requests) == requests
    assert not list(tmp_path.glob("frames/*"))


def test_download_resumes_and_replaces_a_damaged_file(archive, client, tmp_path):
    ids, client.options["connections"] = client.ids[:6], 1
    archive.faults[ids[3]] = [503] * 3
    with pytest.raises(UnreachableError):
        client.download(ids)
    kept = sorted(tmp_path.glob("frames/*"))
    assert len(kept) == 3
    kept[1].write_bytes(kept[1].read_bytes()[:9000])
    archive.requests.clear()
    paths = client.download(ids)
    assert archive.requests == [ids[1], *ids[3:]]
    assert [path.read_bytes() for path in paths] == [archive.files[i].read_bytes() for i in ids]


def test_downloads_are_parallel_and_bounded(archive, client):
    archive.faults.update({key: ["slow"] for key in client.ids[:9]})
    client.options["connections"] = 3
    client.download(client.ids[:9])
    assert 2 <= archive.most_active <= 3


def test_probe_tells_a_live_service_from_a_dead_one(client, closed_port, monkeypatch):
    connection.check_reachable(client.options["tap_url"], client.store)
    with pytest.raises(UnreachableError, match="connection refused"):
        connection.check_reachable(closed_port, client.store)
    monkeypatch.setattr(connection, "_PROBE_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(UnreachableError, match="no answer"):
            connection.check_reachable(url, client.store)


def test_compressed_frames_open_without_the_gzip_program(night, monkeypatch):
    content = night.files[0].read_bytes()[:20000]
    monkeypatch.setenv("PATH", "")
    assert frames.unpack(compress(content)) == content


def test_manifest_notices_changed_and_missing_files(tmp_path):
    with pytest.raises(KronspecError, match=r"holds no \.fits"):
        find_files(tmp_path)
    file, manifest = tmp_path / "a.FITS.Z", tmp_path / "manifest.json"
    for path in (file, tmp_path / "._a.fits", tmp_path / "notes.txt"):
        path.write_bytes(b"one")
    write_manifest(manifest, find_files(tmp_path))
    assert verified_files(manifest) == [file]
    file.write_bytes(b"two")
    with pytest.raises(KronspecError, match="has changed"):
        verified_files(manifest)
    file.unlink()
    with pytest.raises(KronspecError, match="is missing"):
        verified_files(manifest)
