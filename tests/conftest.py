import os
from pathlib import Path

import pytest
import yaml

from kronspec._process import prepare_process

ROOT = Path(__file__).parents[1]

# Set before NumPy and JAX start, and inherited by every workflow that a test runs.
os.environ["KRONSPEC_OFFLINE"] = "1"
prepare_process(ROOT / ".cache/jax")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("KRONSPEC_SLOW"):
        pytest.skip("slow; set KRONSPEC_SLOW=1, as .ci/run does")


@pytest.fixture
def x64():
    """Float64 for tests that apply JAX transformations themselves."""
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def config():
    return yaml.safe_load((ROOT / "config/config.yaml").read_text(encoding="utf-8"))


def lacking(kind, reason):
    """Skip the test, or fail it if KRONSPEC_REQUIRE names the kind, as .ci/run has it."""
    required = kind in os.environ.get("KRONSPEC_REQUIRE", "").split(",")
    (pytest.fail if required else pytest.skip)(reason)


class Mirror(type(ROOT)):
    """The folder of real data. A test that reaches for an absent file is skipped, by its name."""

    def glob(self, pattern):
        if not (found := sorted(Path(self).glob(pattern))):
            lacking("mirror", f"needs {pattern} in the mirror, {self} (see docs/sources.md)")
        return found

    def __truediv__(self, name):
        self.glob(str(name))
        return Path(self, name)

    def holding(self, *names):
        """The plain folder, for code that looks there by itself."""
        for name in names:
            self.glob(name)
        return Path(self)


@pytest.fixture(scope="session")
def mirror():
    return Mirror(Path(os.environ.get("KRONSPEC_MIRROR", ROOT.parent / "shared/data")).resolve())


@pytest.fixture(scope="session")
def tex():
    from kronspec.paper.workflow.tex import REMEDY, find_engine

    if not find_engine(offline=True):
        lacking("tex", f"needs TeX: {REMEDY}")


@pytest.fixture
def small_night(config):
    """Four simulated channels of 60 exposures, with their priors at the true orbit."""
    from kronspec.paper.simulated import simulate_night

    night = config["nights"]["600B"]
    night["bins"] = [4000, 4600, 5200, 5800, 6400]
    night["simulated"] |= {"exposures": 60, "cadence": 300}
    orbit = {"T0": {"fixed": 0.0}, "a_rs": {"fixed": 8.19}, "b": {"fixed": 0.761}}
    return simulate_night("small", night, config["planet"]), config["priors"] | orbit


@pytest.fixture(scope="session")
def observe():
    """Simulates a transit at time 0 that lasts 2.4 hours, with P = 3 d, a/R* = 10 and b = 0.3."""
    import numpy as np

    from kronspec.data import LightCurves
    from kronspec.data.lightcurves import channel_edges
    from kronspec.transit import Orbit, transit

    grid = np.linspace(-0.2, 0.2, 4001)
    orbit = Orbit(period=3.0, t0=0.0, a_rs=10.0, impact=0.3)
    dip = (np.asarray(transit(grid, orbit, depth=0.01, c1=0.3, c2=0.2))[0] - 1) / 0.01

    def observe(rng, time=None, *, depth=0.01, noise=3e-4, common=0.0, channels=4, **more):
        time = np.linspace(-0.1, 0.1, 80) if time is None else time
        flux = 1 + depth * np.interp(time, grid, dip) + common
        edges = channel_edges(5000 + 500 * np.arange(channels + 1))
        return LightCurves(
            time=time,
            wavelength=edges.mean(axis=1),
            edges=edges,
            flux=flux + noise * rng.standard_normal((channels, len(time))),
            **more,
        )

    return observe
