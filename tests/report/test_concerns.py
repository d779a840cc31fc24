from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from kronspec.data.findings import Doubt, assumed, findings_in
from kronspec.model.noise.term import MAY_BE_ABSENT
from kronspec.results.concerns import harmless_bounds, remarks_for, warnings_for
from kronspec.results.described import Described
from kronspec.results.residuals import autocorrelation, neighbour_correlation

RNG = np.random.default_rng(0)
NOISE = RNG.standard_normal((8, 200))
BELL = RNG.standard_normal(4000)


def fit_with(draws=None, priors=None, white=NOISE, converged=True):
    parameters = {
        name: {"mean": x.mean(), "q16": np.percentile(x, 16), "q84": np.percentile(x, 84)}
        for name, x in (draws or {}).items()
    }
    grid = ("wavelength", "time")
    curves = xr.Dataset({"white": (grid, white), "outlier": (grid, white > 5)})
    summary = {"parameters": parameters, "diagnostics": {"converged": converged, "divergences": 0}}
    summary |= {"priors": priors or {}, "findings": [], "doubts": [], "fixed": {}}
    names = {name.partition("[")[0] for name in parameters}
    described = {n: Described(name=n, harmless=MAY_BE_ABSENT if "h_" in n else {}) for n in names}
    return SimpleNamespace(
        summary=summary,
        described=described,
        settings={"model": "2d"},
        datasets=lambda: {"n": curves},
    )


def test_autocorrelation_is_the_sum_over_pairs():
    r = NOISE[:3, :5] - NOISE[:3, :5].mean()
    expected = np.zeros((5, 9))
    for i, j in np.ndindex(r.shape):
        for k, n in np.ndindex(r.shape):
            expected[2 + i - k, 4 + j - n] += r[i, j] * r[k, n]
    assert autocorrelation(r) == pytest.approx(expected / expected[2, 4])


@pytest.mark.parametrize("axis", [0, 1])
def test_neighbour_correlation_is_a_z_score_for_white_noise(axis):
    noise = np.random.default_rng(1).standard_normal((400, 6, 80)) * np.arange(1, 7)[:, None]
    z = np.array([neighbour_correlation(residual, axis) for residual in noise])
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.15)


def test_a_sound_fit_gets_no_warning():
    draws = {"depth[0]": 0.016 + 1e-4 * BELL, "b": 0.7 + 0.01 * BELL}
    fit = fit_with(draws, {"depth": {"uniform": [0, 1]}, "b": {"normal": [0.71, 0.02]}})
    assert warnings_for(fit) == remarks_for(fit) == warnings_for(fit_with(draws)) == []


@pytest.mark.parametrize(
    ("fit", "words"),
    [
        (fit_with(converged=False), "not converged"),
        (fit_with(white=NOISE + 0.5 * np.roll(NOISE, 1, 0)), "neighbouring channels"),
        (fit_with(white=NOISE + 0.5 * np.roll(NOISE, 1, 1)), "neighbouring exposures"),
        (fit_with(white=NOISE + 0.5 * np.roll(NOISE, 1, 1) * np.eye(8)[:, [5]]), "too small: 5."),
        (  # with the anticorrelation that taking out a common mode leaves
            fit_with(white=NOISE - 0.9 * NOISE.mean(axis=0) + np.eye(8)[:, [3]] * NOISE[2]),
            "than it looks: 2.",
        ),
        (
            fit_with({"F_oot[2]": 1.01 - 1e-4 * abs(BELL)}, {"F_oot": {"uniform": [0.99, 1.01]}}),
            "F_oot in channel 2 reaches the upper end",
        ),
        (
            fit_with({"c1[1]": 0.9 + 0.01 * BELL}, {"c1": {"normal": [[0.9, 0.5], 0.1]}}),
            "c1[1] lies 4.0σ",
        ),
    ],
)
def test_each_fault_gets_its_own_warning(fit, words):
    (warning,) = warnings_for(fit)
    assert words in warning
    assert " --" in warning


def many_channels(z, white=NOISE):
    draws = {f"c1[{i}]": each + 0.01 * BELL[:3] for i, each in enumerate(z)}
    return fit_with(draws, {"c1": {"normal": [0, 1]}}, white)


def test_thousands_of_sound_channels_rarely_get_a_warning():
    rng = np.random.default_rng(2)
    fits = (many_channels(rng.normal(size=2048), rng.normal(size=(2048, 100))) for _ in range(5))
    assert sum(bool(warnings_for(fit)) for fit in fits) <= 1  # 5.5 channels pass 3σ in each


@pytest.mark.parametrize(
    ("count", "z", "words"), [(1, 6, "c1[0] lies 6.0σ"), (400, 3.5, "c1 in 400 channels")]
)
def test_among_them_one_gross_tension_is_found_and_so_are_many_mild_ones(count, z, words):
    (warning,) = warnings_for(many_channels(z * (np.arange(2048) < count)))
    assert words in warning
    assert " --" in warning


def test_a_long_list_of_channels_is_cut_short():
    white = np.random.default_rng(3).normal(size=(400, 300))
    white[:100] += np.roll(white[:100], 1, axis=1)
    assert "and 76 more." in warnings_for(fit_with(white=white))[-1]


@pytest.mark.parametrize("faint", [1e-6 * np.exp(abs(BELL)), np.geomspace(1e-6, 1e-2, 99)])
def test_an_undetected_term_is_no_cause_for_concern(faint):
    fit = fit_with({"600B_h_WSS[0]": faint}, {"600B_h_WSS": {"log_uniform": [1e-6, 1e-2]}})
    assert warnings_for(fit) == remarks_for(fit) == []
    assert "may be absent" in harmless_bounds(fit)[0]


def test_marked_notes_become_warnings():
    fit = fit_with()
    notes = ["Times: MJD.", assumed("microns."), Doubt("It is partial."), "Warning: a plain text."]
    fit.summary["findings"] = [finding._asdict() for finding in findings_in(notes)]
    assert warnings_for(fit) == ["Assumed: microns.", "It is partial."]


def test_a_grazing_transit_a_non_detection_and_the_choices_are_put_in_words():
    fit = fit_with()
    fit.summary["grazing"] = {"probability": 0.97, "limb_darkening_share": 0.4}
    fit.summary["grazing"]["mean_depth_interval"] = [0.015, 0.042]
    fit.summary["depth_upper_limit"] = 1.23e-4
    fit.summary["choices"] = {"kernel": {"average": 0.3, "matern32": 0.7}, "trend": 0.1}
    (warning,), (limit, choices) = warnings_for(fit), remarks_for(fit)
    assert "grazing, with a probability of 97%" in warning and "40% of the variance" in warning
    assert "the mean depth is 15000 to 42000 ppm" in warning
    assert "not detected" in limit and "below 123 ppm" in limit
    assert choices.endswith("the kernel named matern32 (70%).")
