"""What record.py asks of release 0.1.0, and the tests of this one, in public names only."""

import functools
import json
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import yaml

from kronspec.data import LightCurves
from kronspec.inference import DepthModel, JointModel, ModelOptions, TransitModel, default_priors

FILES = Path(__file__).with_name("files")
ORBIT = {"period": 3.4059095, "a_rs": 8.19, "impact": 0.761}
MANUAL_NAMES = {
    "data": "LightCurves Spectrum bin_spectrum read_light_curves read_datasets",
    "model": """Model Dataset Noise Parameter Values Component Transit Eclipse Baseline Regressors
        Uniform LogUniform Normal Fixed PLANET PLANET_CHANNEL DATASET CHANNEL""",
    "inference": """fit Sampling Sampler Fit NotConvergedError TransitModel JointModel DepthModel
        ModelOptions default_priors""",
    "analyses": "fit_transit FitSpec run_fit spectrum_of retrieve Retrieval check_fit",
    "transit": "Orbit transit eclipse baseline",
    "gp": """GaussianProcess KroneckerSolver DenseSolver GridLikelihood TensorSolver StudentT
        marginal_log_probability Exponential Matern32 Matern52 SquaredExponential White""",
    "report": "write_report export_spectrum",
}


def recorded(name):
    return json.loads((FILES / f"{name}.json").read_bytes())


OPTIONS = {
    "plain": {},
    "own": {"kernel": "matern32", "errors": "channel_scales", "limb_darkening": "smooth"},
    "regressors": {"regressors": ["airmass"], "gp_inputs": ["x"], "errors": "one_scale"},
    "shape": {"kernel": "matern52", "wss": "shared", "eccentricity": 0.1, "omega": 30.0}
    | {"exposure_time": 400.0},
    "eclipse": {"kernel": "exponential", "eclipse": 0.12},
}


def defaults():
    gaps = LightCurves.read(FILES / "gaps.nc")
    cases = {name: (gaps, options) for name, options in OPTIONS.items()}
    cases["one channel"] = gaps.select(channels=[2]), {}
    cases["no stellar model"] = replace(gaps, limb_darkening=None), {}
    return {
        name: default_priors(curves, **ORBIT, options=ModelOptions(**options))
        for name, (curves, options) in cases.items()
    }


def models(priors=None):
    """``priors`` are those of `defaults`, as recorded. Without them, the paper's models alone."""
    complete, gaps = (LightCurves.read(FILES / name) for name in ("complete.nc", "gaps.nc"))
    paper = yaml.safe_load((FILES / "config/config.yaml").read_bytes())["priors"]
    filled = replace(gaps, flux=complete.flux)
    slope = DepthModel(
        lambda p, wavelength: (p["radius"] + p["tilt"] * jnp.log(wavelength / 5000)) ** 2,
        priors={"radius": {"uniform": [0.1, 0.15]}, "tilt": {"normal": [0, 0.01]}},
    )
    orbit = np.array([0, 8.19, 0.761]), np.diag([1e-8, 1e-2, 1e-4]) + 1e-9

    def model(curves, priors=paper, **more):
        return TransitModel(curves, period=ORBIT["period"], priors=priors, **more)

    found = {
        "paper": model(complete),
        "gaps": model(gaps),
        "one channel": model(complete.select(channels=[2])),
        "no transit": model(complete, transit=False),
        "depth model": model(complete, depths=slope, orbit_prior=orbit),
        "joint": JointModel(model(complete), model(filled.select(channels=[0, 3, 4]))),
    }
    for name in list(OPTIONS)[1:] if priors else ():
        found[name] = model(filled, priors[name], options=ModelOptions(**OPTIONS[name]))
    return found


def layout(model):
    """The PyMC model's variables, with their dimensions."""
    pymc = model.pymc
    return {
        "free": sorted(variable.name for variable in pymc.value_vars),
        "dims": {
            variable.name: list(pymc.named_vars_to_dims.get(variable.name, ()))
            for variable in (*pymc.free_RVs, *pymc.deterministics)
        },
    }


def log_density(model, point):
    with jax.enable_x64(True):
        function = model.pymc.compile_logp(mode="FAST_COMPILE")
        return float(function({name: np.array(value) for name, value in point.items()}))


def numbers(model, values):
    """Of one night's model. The mean is thinned, to keep the record small."""

    def compute(values):
        mean = model.mean(values)
        residual = np.nan_to_num(model.curves.flux, nan=1) - mean
        process = model.process(values)
        return {
            "mean": mean[::2, 1::3],
            "log_likelihood": model.log_likelihood(values),
            "log_likelihood of a flux": model.log_likelihood(values, mean + residual / 2),
            "process": process.log_probability(residual),
        }

    with jax.enable_x64(True):
        found = jax.jit(compute)({name: np.array(value) for name, value in values.items()})
    return {name: np.asarray(value).tolist() for name, value in found.items()}


def keys(schema, root=None, path=""):
    """The path of every key, and every choice, that a schema of the config allows."""
    root = root or schema
    if not isinstance(schema, dict):
        return
    if "$ref" in schema:
        target = functools.reduce(dict.get, schema["$ref"].split("/")[1:], root)
        yield from keys(target, root, path)
    yield from (f"{path}={choice}" for choice in schema.get("enum", ()))
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}/{name}"
        yield from keys(inner, root, f"{path}/{name}")
    for inner in (schema.get("additionalProperties"), schema.get("items")):
        yield from keys(inner, root, f"{path}/*")
    for inner in (each for word in ("allOf", "anyOf", "oneOf") for each in schema.get(word, ())):
        yield from keys(inner, root, path)
