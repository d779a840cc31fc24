"""The calibration's regimes that have several spectra."""

import numpy as np

from kronspec.errors import KronspecError
from kronspec.paper.studies.calibration import whole_orbit
from kronspec.paper.studies.calibration.summary import summarise


def test_an_eclipse_is_as_deep_as_its_day_side_less_the_planets_fading():
    simulated = whole_orbit.draw("eclipse", 0, seed=1)
    apart, flux = np.abs(simulated.curves.time - 0.5), simulated.curves.flux.mean(axis=0)
    depth = flux[(apart > 0.05) & (apart < 0.08)].mean() - flux[apart < 0.025].mean()
    assert 0.88 < depth / simulated.spectra["depth"].mean() < 1.05
    assert simulated.curves.source == "simulated"


def test_a_refused_set_is_counted_for_each_of_its_spectra(monkeypatch):
    def refuse(*_):
        raise KronspecError("no")

    monkeypatch.setattr(whole_orbit, "run_fit", refuse)
    rows = summarise(whole_orbit.run_batch("phase_curve", range(2), seed=1))
    names = [f"phase_curve: {name}" for name in ("depth", "dayside", "nightside")]
    assert list(rows["regime"]) == names and list(rows["failed"]) == [2, 2, 2]
