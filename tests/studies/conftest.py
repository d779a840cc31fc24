from pathlib import Path

import pytest

from kronspec.paper.workflow.config import load_config

ROOT = Path(__file__).parents[2]

# One small grid serves every test, so that each function is compiled once.
SMALL = {"time": {"exposures": 30}, "wavelength": {"channels": 4}}


@pytest.fixture(scope="session")
def settings():
    """The config's `simulations` entry, with overrides."""
    return lambda **overrides: load_config(ROOT, {"simulations": overrides})["simulations"]


@pytest.fixture(scope="session")
def simulation(settings, tmp_path_factory):
    """A simulation on the small grid, by its number."""
    from kronspec.data.download import Store
    from kronspec.paper.studies.simulations.batch import Simulation
    from kronspec.paper.studies.simulations.design import Design
    from kronspec.paper.studies.simulations.hosts import draw_hosts

    entry = settings(**SMALL)
    design, store = Design.from_config(entry), Store(cache=tmp_path_factory.mktemp("cache"))
    hosts = draw_hosts({"sources": ["distribution"], "count": 5}, design.edges, store, seed=1)
    return lambda number: Simulation(str(number), entry["cases"][str(number)], design, hosts)
