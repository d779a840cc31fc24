"""The config's analyses as fits to run: what each needs, and which earlier fits it reads."""

from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

from kronspec.errors import KronspecError, suggest
from kronspec.spec.fit import FitSpec
from kronspec.spec.prior_keys import KEYS, MEAN, NOISE_1D, NOISE_2D, ORBIT

Key = tuple[str, str]
"""A night, or "joint", and an analysis."""

_CONFIG = "config/config.yaml"
_READING = ("files", "read", "credit")  # which reach a fit through its light curves
_SAMPLING: dict[str, dict[str, Any]] = {
    "standard": {"min_draws": 200, "max_draws": 8000},
    "full": {"warmup": 1000, "min_draws": 1000, "max_draws": 16000, "converge": "all"},
    "test": {"warmup": 60, "min_draws": 40, "max_draws": 40},
}


@dataclass(frozen=True)
class Plan:
    """``settings`` holds all that decides a fit's result: Snakemake reruns it on a change."""

    settings: dict[str, Any]
    needs: dict[str, dict[str, Key]]  # by night, then by role

    @property
    def has_spectrum(self) -> bool:
        return self.settings["model"] != "white" and not self.settings["mask_transit"]


def make_plans(config: dict[str, Any]) -> dict[Key, Plan]:
    """Every fit that the config asks for at its scale."""
    plans = {}
    for name, entry in config["analyses"].items():
        if config["scale"] in entry.get("scales", [config["scale"]]):
            for night in entry.get("nights", config["nights"]):
                needs_transit = entry.get("mask_transit") or entry.get("depths") == "atmosphere"
                if not (needs_transit and is_eclipse(config, night)):
                    plans[night, name] = _plan(config, name, entry, [night])
    for name, entry in config.get("joint", {}).items():
        plans["joint", name] = _plan(
            config, name, {**entry, "model": "2d", "orbit": "free"}, entry["nights"]
        )
    _check_references(plans)
    return plans


def own_specs(config: dict[str, Any]) -> dict[str, FitSpec]:
    """The entries of ``fits``, whose paths count from the working folder."""
    entries = config.get("fits", {}).items()
    return {name: FitSpec.of(entry, f"{_CONFIG}: fit {name}") for name, entry in entries}


def routine(config: dict[str, Any], plans: dict[Key, Plan]) -> dict[Key, Plan]:
    """The fits that the named targets include. The others are made only by their files' names."""
    waiting = set()
    for name, entry in config["analyses"].items():
        waiting |= {(night, name) for night in entry.get("on_request", [])}
    return {key: plan for key, plan in plans.items() if key not in waiting}


def _plan(config: dict[str, Any], name: str, entry: dict[str, Any], nights: list[str]) -> Plan:
    where, model, orbit = f"{_CONFIG}: analysis {name}", entry["model"], entry.get("orbit", "free")
    for night in [*nights, *entry.get("orbit_prior_from", {}), *entry.get("on_request", [])]:
        if night not in config["nights"]:
            raise KronspecError(
                f"{where} names the night {night!r}. {suggest(night, config['nights'])}"
            )
    conflicts = {
        "needs `orbit: NAME` of a white fit": orbit == "free"
        and (model == "1d" or entry.get("mask_transit")),
        "is a white fit, which takes no `orbit`": model == "white" and orbit != "free",
        "has a fixed orbit, which takes no `orbit_prior_from`": orbit != "free"
        and "orbit_prior_from" in entry,
        "needs `model: 2d` for `depths` or `mask_transit`": model != "2d"
        and {"depths", "mask_transit"} & set(entry),
        "masks the transit, so it takes no `depths`": entry.get("mask_transit")
        and "depths" in entry,
        "has a fixed orbit, so its priors on T0, a_rs or b would be ignored": orbit != "free"
        and set(ORBIT) & set(entry.get("priors", {})),
    }
    for problem in (text for text, found in conflicts.items() if found):
        raise KronspecError(f"{where} {problem}. See docs/config.md.")

    needs: dict[str, dict[str, Key]] = {}
    for night in nights:
        roles = {"start": entry.get("start_from"), "anchor": entry.get("anchor")}
        roles["orbit"] = None if orbit == "free" else orbit
        needs[night] = {role: (night, other) for role, other in roles.items() if other}
        if earlier := entry.get("orbit_prior_from", {}).get(night):
            needs[night]["orbit_prior"] = (earlier, name)
    if (len(nights) > 1 or "orbit_prior_from" in entry) and "anchor" not in entry:
        raise KronspecError(f"{where} compares times between nights. Add `anchor: white`.")

    sampling = {"converge": entry.get("converge", "results"), **_SAMPLING[config["scale"]]}
    sampling |= {key: entry[key] for key in ("max_draws", "sampler") if key in entry}
    planets = [planet_of(config, night) for night in nights]
    if any(planet != planets[0] for planet in planets):
        raise KronspecError(f"{where} joins nights of different planets. Give them the same one.")
    if any("orbit_prior" in roles for roles in needs.values()):
        sources = [planet_of(config, needs[night]["orbit_prior"][0]) for night in nights]
        if sources != planets or "period_sd" not in planets[0]:
            raise KronspecError(
                f"{where} carries an orbit between nights. Give both one planet, with period_sd."
            )
    settings = {
        "model": model,
        "depths": entry.get("depths", "free"),
        "mask_transit": entry.get("mask_transit", False),
        "scale": config["scale"],
        "planet": planets[0],
        "sampling": {**sampling, "seed": config["seed"]},
        "priors": {night: _priors(config, night, entry, where) for night in nights},
    }
    if own := [night for night in nights if "user" in config["nights"][night]]:
        settings["user"] = {
            night: {k: v for k, v in config["nights"][night]["user"].items() if k not in _READING}
            for night in own
        }
    return Plan(settings, needs)


def is_eclipse(config: dict[str, Any], night: str) -> bool:
    return "eclipse" in config["nights"].get(night, {}).get("user", {}).get("model", {})


def planet_of(config: dict[str, Any], night: str) -> dict[str, Any]:
    return config["nights"][night].get("planet", config["planet"])


def _priors(
    config: dict[str, Any], night: str, entry: dict[str, Any], where: str
) -> dict[str, Any]:
    """The priors that this analysis uses, so that a change to any other reruns nothing."""
    own, lines = (
        config["nights"][night],
        config["planet"]["lines"] | planet_of(config, night)["lines"],
    )
    atmosphere = ["alpha", *(f"delta_{line}" for line in lines)]
    model = own.get("user", {}).get("model", {})
    slopes, inputs = model.get("regressors", []), model.get("gp_inputs", [])
    more = [*(f"beta_{name}" for name in slopes), *(f"l_{name}" for name in inputs), "error_scale"]
    used = [*MEAN, *(NOISE_2D if entry["model"] == "2d" else NOISE_1D)]
    used += [f"beta_{name}" for name in slopes]
    used += [f"l_{name}" for name in inputs if entry["model"] != "1d"]
    scaled = entry["model"] == "2d" and model.get("errors") in ("one_scale", "pooled")
    used += ["error_scale"] * scaled
    used += atmosphere if entry.get("depths") == "atmosphere" else []
    for name in entry.get("priors", {}):
        if name not in used:
            raise KronspecError(f"{where} has no parameter {name!r}. {suggest(name, used)}")
    # The top level's priors suit one planet and instrument. A user's night has defaults of its own.
    shared = {} if "user" in own else config["priors"]
    priors = shared | own.get("priors", {}) | entry.get("priors", {})
    for name in priors:
        if name not in (known := [*KEYS, *atmosphere, *more]):
            raise KronspecError(
                f"{_CONFIG}: no parameter is called {name!r}. {suggest(name, known)}"
            )
    return {name: priors[name] for name in used if name in priors}


def _check_references(plans: dict[Key, Plan]) -> None:
    graph: dict[Key, list[Key]] = {key: [] for key in plans}
    for key, plan in plans.items():
        for role, other in (item for roles in plan.needs.values() for item in roles.items()):
            where = f"{_CONFIG}: analysis {key[1]} of {key[0]} needs {other[1]} of {other[0]}"
            if other not in plans:
                known = [name for night, name in plans if night == other[0]]
                raise KronspecError(f"{where}, which is not run. {suggest(other[1], known)}")
            if role in ("orbit", "anchor") and plans[other].settings["model"] != "white":
                raise KronspecError(f"{where} to be a white fit. Name one that is.")
            graph[key].append(other)
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        cycle = " → ".join("/".join(key) for key in error.args[1])
        raise KronspecError(
            f"{_CONFIG}: analyses wait for each other ({cycle}). Break the loop."
        ) from error
