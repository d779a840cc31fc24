"""A planned fit of the paper's procedure, as a FitSpec."""

from typing import Any

from kronspec.paper.ephemeris import transit_time
from kronspec.spec.fit import FOR_EVERY_DATASET, FitSpec
from kronspec.transit.atmosphere import atmosphere_of

_ROLES = {
    "orbit": "orbit_from",
    "orbit_prior": "orbit_prior_from",
    "start": "start_from",
    "anchor": "anchor",
}
_PAPER = {"kernel": "squared_exponential", "errors": "ignore", "wss": "per_channel"}
_PAPER |= {"limb_darkening": "per_channel", "outliers": "replace"}


def spec_for(settings: dict[str, Any], inputs: dict[str, dict[str, str]], threads: int) -> FitSpec:
    """``inputs`` holds, for each night, the paths of its ``curves`` and of earlier fits by role.

    The options that concern the planet are the first night's.
    """
    planet, users = settings["planet"], settings.get("user", {})
    content: dict[str, Any] = {"data": []}
    for name, paths in inputs.items():
        own = dict(users.get(name, _PAPER))
        own |= own.pop("model", {})
        priors = ({} if name in users else {"shape_HFS": None}) | settings["priors"][name]
        entry = {"name": name, "files": paths["curves"], "prior": priors}
        entry |= {_ROLES[role]: path for role, path in paths.items() if role != "curves"}
        content["data"].append(entry | {k: own.pop(k) for k in FOR_EVERY_DATASET if k in own})
        content = own | content
    content |= {key: settings[key] for key in ("depths", "mask_transit")} | settings["sampling"]
    content |= {} if "eclipse" in content else atmosphere_of(planet)
    content |= {
        "planet": planet["name"],
        "period": planet["period"],
        "period_sd": planet.get("period_sd", 0),
        "t0": transit_time(planet),
        "method": settings["model"],
        "orbit": "white" if any("orbit" in paths for paths in inputs.values()) else "free",
        "separate_depths": len(inputs) > 1,
        "default_priors": bool(users),
        "thin": settings["scale"] == "test",
        "threads": threads,
    }
    return FitSpec.of(content, "config/config.yaml")
