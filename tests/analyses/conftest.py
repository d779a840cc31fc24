import numpy as np
import pytest

from kronspec.data import LightCurves
from kronspec.data.lightcurves import channel_edges
from kronspec.transit import Orbit, transit


@pytest.fixture(scope="session")
def observe():
    """Simulates a transit at time 0 that lasts 2.4 hours, with P = 3 d, a/R* = 10 and b = 0.3."""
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
