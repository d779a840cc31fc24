"""Writes files/. Run it only with release 0.1.0 (commit 7b09210) on the path, never a later one:

PYTHONPATH=CHECKOUT/src:tests python tests/release/record.py CHECKOUT
"""

import json
import os
import re
import shutil
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np
import yaml
from kronspec._workflow.config import load_config
from kronspec._workflow.fits import run_fit
from kronspec._workflow.plan import make_plans
from kronspec.data.simulated import simulate_night
from pymc.initial_point import make_initial_point_fn
from release import pins

from kronspec.analyses import fit_transit
from kronspec.data import LightCurves
from kronspec.inference import Sampling, TransitModel
from kronspec.report import write_report


def light_curves(config):
    night = config["nights"]["600B"] | {"bins": [4600, 5000, 5400, 5800, 6000, 6400]}
    night["simulated"] = night["simulated"] | {"exposures": 40, "cadence": 450}
    curves = simulate_night("small", night, config["planet"])
    curves.write("complete.nc")
    flux, rng = curves.flux.copy(), np.random.default_rng(0)
    flux[1, 7:9] = np.nan
    replace(
        curves,
        name="gaps",
        flux=flux,
        flux_err=6e-4 * rng.uniform(0.8, 1.2, flux.shape),
        regressors={"airmass": 1 + 30 * (curves.time - 0.02) ** 2, "x": rng.normal(size=40)},
        time_zero=2457433.75,
        notes=("A note on how the file was read.",),
    ).write("gaps.nc")


def folders(config):
    orbit = {"period": 3.4059095, "t0": 2457433.75, "a_rs": 8.19, "impact": 0.761}
    sampling = Sampling(laplace=True, min_draws=10)
    curves = LightCurves.read("gaps.nc")
    fit_transit(curves, **orbit, out="look", orbit="fixed", sampling=sampling, scale_height=0.0016)
    page = write_report("look")  # kept without its images, which are most of its size
    page.write_text(re.sub(r"base64,[^\"]+", "base64,", page.read_text()))
    settings = make_plans(config)["600B", "white"].settings
    settings["sampling"] |= {"warmup": 30, "min_draws": 10, "max_draws": 10}
    run_fit(Path("white"), settings, {"600B": {"curves": "complete.nc"}}, threads=1)


def numbers():
    """Each model at a point drawn near the truth."""
    priors, found, rng = pins.defaults(), {}, np.random.default_rng(0)
    for name, model in pins.models(priors).items():
        pymc = model.pymc
        truth = {"depth": 0.0155, "F_oot": 1, "T_grad": 0, "a_rs": 8.19, "b": 0.761, "sigma": 6e-4}
        near = {
            variable: np.full(variable.shape.eval(mode="FAST_COMPILE"), value, float)
            for variable in pymc.free_RVs
            for key, value in truth.items()
            if variable.name in (key, f"small_{key}", f"gaps_{key}")
        }
        start = make_initial_point_fn(model=pymc, overrides=near)(0)
        point = {k: np.round(v + 0.01 * rng.normal(size=v.shape), 4) for k, v in start.items()}
        found[name] = pins.layout(model)
        if name != "gaps":
            found[name] |= {"point": point, "log_density": pins.log_density(model, point)}
        if isinstance(model, TransitModel):
            variables = [*pymc.free_RVs, *pymc.deterministics]
            with jax.enable_x64(True):
                outputs = pymc.replace_rvs_by_values(variables)
                function = pymc.compile_fn(
                    outputs, inputs=pymc.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
                )
                values = dict(zip((v.name for v in variables), function(point), strict=True))
            found[name] |= {"values": values, "numbers": pins.numbers(model, values)}
    return {"default_priors": priors, "models": found}


def plans(config):
    return sorted("/".join(key) for key in make_plans(config))


def store(name, content):
    """One line for each entry of the second level."""
    dump = partial(json.dumps, default=lambda array: array.tolist())

    def block(part):
        if not isinstance(part, dict):
            return dump(part)
        return "{\n" + ",\n".join(f"  {dump(str(k))}: {dump(v)}" for k, v in part.items()) + "\n}"

    lines = (f"{dump(key)}: {block(part)}" for key, part in content.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    os.chdir(pins.FILES)
    shutil.copytree(checkout / "config", "config", dirs_exist_ok=True)
    config = load_config(checkout, {"scale": "test"})
    light_curves(config)
    folders(config)
    store("numbers.json", numbers())
    schemas = sorted(checkout.glob("workflow/schemas/*.yaml"))
    keys = [key for path in schemas for key in pins.keys(yaml.safe_load(path.read_bytes()))]
    store("workflow.json", {"keys": sorted(set(keys)), "fits": plans(load_config(checkout, {}))})
    pages = {n: (checkout / f"docs/{n}.md").read_text() for n in ("library", "tutorial")}
    examples = {n: re.findall(r"```(\w+)\n(.*?)```", page, re.S) for n, page in pages.items()}
    store("examples.json", {name: dict(enumerate(blocks)) for name, blocks in examples.items()})
