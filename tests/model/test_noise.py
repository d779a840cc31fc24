"""Noise from a user's own terms and kernel, and options that a file and a line have added."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from report.canned import canned_folder, observed
from scipy.stats import multivariate_normal

from kronspec.cli import main
from kronspec.gp import Exponential, RationalQuadratic
from kronspec.model import Baseline, Dataset, LogUniform, Model, Noise, NoiseTerm, Parameter
from kronspec.report.methods import methods_of
from kronspec.results.stored import StoredFit


@dataclass(frozen=True, kw_only=True)
class Fringes(NoiseTerm):
    name, label = "fringes", "fringes"

    def parameters(self, curves):
        return [Parameter("h_fringes", prior=LogUniform(1e-5, 1e-2))]

    def kernel(self, values, curves):
        return values["h_fringes"] ** 2 * Exponential(700.0)


@pytest.mark.parametrize(
    ("kernel", "shape"), [("rational_quadratic", 1), (partial(RationalQuadratic, shape=0.3), 0.3)]
)
def test_a_users_term_and_kernel_give_the_dense_likelihood(observe, kernel, shape):
    curves = observe(np.random.default_rng(0), np.linspace(-0.1, 0.1, 15), depth=0, channels=3)
    model = Model(Dataset(curves, [Baseline()], noise=Noise(kernel=kernel, terms=[Fringes()])))
    values = {"F_oot": np.ones(3), "T_grad": np.zeros(3), "h_fringes": 5e-4, "l_t": 0.03}
    values["sigma"] = np.full(3, 3e-4)
    assert set(model.start({})) == set(values)
    across = 25e-8 * np.exp(-np.abs(curves.wavelength - curves.wavelength[:, None]) / 700)
    along = (1 + ((curves.time - curves.time[:, None]) / 0.03) ** 2 / (2 * shape)) ** -shape
    dense = multivariate_normal(np.ones(45), np.kron(across, along) + 9e-8 * np.eye(45))
    assert float(model.log_likelihood(values)) == pytest.approx(dense.logpdf(curves.flux.ravel()))


def test_the_newest_law_and_kernel_reach_the_flags_and_the_methods(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    flags = capsys.readouterr().out
    assert "square_root" in flags and "rational_quadratic" in flags
    curves = observed("night", 3, np.linspace(-0.1, 0.1, 40))
    canned_folder(tmp_path, [curves], law="square_root", kernel="rational_quadratic")
    text = methods_of(stored := StoredFit(tmp_path))[0]
    assert "square-root limb darkening" in text and "a rational-quadratic kernel in time" in text
    assert stored.described["c2"].label == "Limb darkening, square-root"


def test_pooled_heights_leave_little_prior_for_a_channel_without_photon_noise(observe):
    curves = observe(np.random.default_rng(0), noise=3e-4)
    prior = Dataset(curves, [Baseline()], noise=Noise(wss="pooled")).parameters["sigma"].prior
    assert prior.place(1e-4) < 0.5 * (prior.place(4e-4) - prior.place(2e-4))
