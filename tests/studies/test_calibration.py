from functools import partial

import numpy as np
import pytest
from astropy.table import Table

from kronspec.data.storage import read_table, write_table
from kronspec.errors import KronspecError
from kronspec.inference import Sampling
from kronspec.paper.studies.calibration import fits, noise
from kronspec.paper.studies.calibration.regimes import REGIMES, draw
from kronspec.paper.studies.calibration.summary import summarise


def star(regime):
    return np.tile([0.5, 0.1, 0.1, -0.05], (len(REGIMES[regime].edges), 1))


def test_flicker_has_unit_variance_and_a_power_that_falls_as_one_over_f():
    rows = noise.flicker(np.random.default_rng(0), 4000, 128)
    power = np.mean(np.abs(np.fft.rfft(rows * np.hanning(128))) ** 2, axis=0)[4:60]
    assert rows.var() == pytest.approx(1, rel=0.03)
    assert np.polyfit(np.log(np.arange(4, 60)), np.log(power), 1)[0] == pytest.approx(-1, abs=0.03)


@pytest.mark.parametrize("regime", REGIMES)
def test_a_set_is_decided_by_its_seed_and_number(regime):
    one, same, later, other = (
        draw(regime, index, seed=seed, limb_darkening=star(regime)).curves[0]
        for index, seed in [(0, 1), (0, 1), (1, 1), (0, 2)]
    )
    assert one.source == "simulated"
    assert np.array_equal(one.flux, same.flux)
    assert not np.any(one.flux == later.flux)
    assert not np.any(one.flux == other.flux)


@pytest.mark.parametrize(("factor", "within68"), [(1, 0.68), (0.5, 0.381)])
def test_the_table_tells_right_errors_from_halved_ones(factor, within68):
    covariance = 9 + np.diag(np.linspace(1, 3, 6))
    misses = np.random.default_rng(0).multivariate_normal(np.zeros(6), covariance, 2000)
    misses[0] = np.nan
    labels = {"regime": "white", "method": "2d", "cpu_seconds": 1.0, "terms": 0, "warnings": ""}
    (row,) = summarise(Table([labels | fits.scored(x, factor**2 * covariance) for x in misses]))
    assert (row["sets"], row["failed"]) == (2000, 1)
    for key in ("zvar_mean_depth", "zvar_shape", "chi2r_mean"):
        assert row[key] == pytest.approx(factor**-2, rel=0.1)
    for key in ("within68_mean_depth", "within68_shape"):
        assert row[key] == pytest.approx(within68, abs=0.03)


def test_a_refused_set_is_kept_and_counted(monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise KronspecError("no")

    monkeypatch.setattr(fits, "fit_transit", refuse)
    table = fits.run_batch("white", "2d", range(2), seed=1, limb_darkening=star("white"))
    write_table(tmp_path / "fits.ecsv", table)
    (row,) = summarise(read_table(tmp_path / "fits.ecsv"))
    assert (row["sets"], row["failed"]) == (2, 2)
    assert np.isnan(row["zvar_shape"])


@pytest.mark.slow
def test_a_batch_recovers_what_was_injected(monkeypatch):
    monkeypatch.setattr(fits, "Sampling", partial(Sampling, laplace=True))
    table = fits.run_batch("white", "2d", range(3), seed=1, limb_darkening=star("white"))
    assert np.all(np.abs(table["z_mean_depth"]) < 4)
    assert np.all((table["chi2r"] > 0.1) & (table["chi2r"] < 4))
    assert len(set(table["chi2r"])) == 3
