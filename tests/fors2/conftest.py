import socket
from pathlib import Path
from types import SimpleNamespace

import batman
import numpy as np
import pytest
from fors2.loopback_archive import Archive

from kronspec.data.lightcurves import LightCurves, channel_edges
from kronspec.paper.ephemeris import transit_time
from kronspec.paper.fors2.synthetic.night import write_night
from kronspec.paper.workflow.config import load_config

ROOT = Path(__file__).parents[2]


@pytest.fixture
def settings():
    return load_config(ROOT, {})["reduction"]


@pytest.fixture(scope="session")
def make_night(tmp_path_factory):
    """Writes the frames of a short night whose transit comes from batman."""
    config = load_config(ROOT, {})
    planet = config["planet"]

    def make(name, exposures, **options):
        bins = config["nights"][name]["bins"]
        edges, time = channel_edges(bins), np.linspace(-0.09, 0.11, exposures)
        depth, orbit = np.linspace(0.0165, 0.015, len(edges)), batman.TransitParams()
        vars(orbit).update(t0=0, per=planet["period"], a=8.19, inc=84.67, ecc=0, w=90)
        vars(orbit).update(limb_dark="quadratic", u=[0.55, 0.15])
        flux = []
        for orbit.rp in np.sqrt(depth):
            flux.append(batman.TransitModel(orbit, time).light_curve(orbit))
        injected = LightCurves(
            time=time,
            time_zero=transit_time(planet, config["nights"][name]["simulated"]["epoch"]),
            wavelength=edges.mean(axis=1),
            edges=edges,
            flux=np.array(flux),
            name=name,
            truth={"depth": depth.tolist()},
        )
        folder = tmp_path_factory.mktemp("frames")
        place = {key: planet[key] for key in ("ra", "dec")}
        sigma = np.full(len(edges), 6e-4)
        truth = write_night(folder, injected, sigma=sigma, seed=1, **place, **options)
        files = sorted(folder.iterdir())
        return SimpleNamespace(
            name=name, files=files, injected=injected, truth=truth, bins=bins, planet=planet
        )

    return make


@pytest.fixture(scope="session")
def night(make_night):
    return make_night("600B", 30)


@pytest.fixture(scope="session")
def _server(night):
    with Archive(night.files).running() as server:
        yield server


@pytest.fixture
def archive(_server, monkeypatch):
    monkeypatch.setattr(_server, "rows", [dict(row) for row in _server.rows])
    _server.faults.clear()
    _server.requests.clear()
    _server.most_active = 0
    return _server


@pytest.fixture
def closed_port():
    """The address of a port of ours on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"
