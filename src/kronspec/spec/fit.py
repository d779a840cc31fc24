"""A fit's options. The flags, and the keys of a fit file, are these fields."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, ConfigDict, Field, model_validator

from kronspec.errors import KronspecError
from kronspec.spec.features import Features
from kronspec.spec.migration import migrated
from kronspec.spec.option import JOINT, MODEL, ORBIT, SAMPLING, option
from kronspec.spec.planets import PlanetOptions
from kronspec.spec.preparation import Preparation
from kronspec.spec.problems import explained
from kronspec.spec.reading import Reading
from kronspec.spec.star import StarOptions
from kronspec.spec.systematics import Systematics
from kronspec.spec.values import (
    Choice,
    Depths,
    Distinct,
    File,
    Files,
    Number,
    Priors,
    Text,
    listed,
    pairs,
)
from kronspec.spec.yaml_files import folders_of, read_yaml


def _priors(flag: tuple[str, str] | None = None) -> Any:
    text = "a parameter's prior, such as b=normal:0.3,0.02 or c2=fixed:0.1"
    return option(text, {}, flag, validation_alias=AliasChoices("prior", "priors"))


class DataSpec(Features, Systematics, Preparation, Reading):
    """Files, and the options that can differ between data sets."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Text | None = option("the data set's name. Without one, the files are grouped")
    files: Files = option("files of light curves, folders or patterns", [])
    part: int | None = option("which of the data sets in the files, counted from 1", ge=1)
    stored_in: File | None = option("the posterior.nc that holds light curves given from Python")
    curves: Any = Field(None, exclude=True, repr=False)
    t0: Number | None = option(
        "any mid-transit: BJD, MJD, or on the times' axis", None, (ORBIT, "T")
    )

    gp_inputs: Distinct = option("columns that join time in the kernel", [], (MODEL, "NAME,…"))
    kernel: Choice | None = option("in time; by default the data choose", None, (MODEL, ""))
    errors: Choice | None = option(
        "how stated errors are scaled; by default pooled for HST, and else channel_scales",
        None,
        (MODEL, ""),
    )
    wss: Choice | None = option("h_WSS; by default it depends on the size", None, (MODEL, ""))
    exposure_time: Number | None = option(
        "the time over which the model is averaged; by default that of the data",
        None,
        (MODEL, "SECONDS"),
        ge=0,
        le=1e4,
    )
    trend: Number | None = option("the width of the prior on a slow, curved trend", gt=0)
    prior: Priors = _priors()

    orbit_from: File | None = option("the posterior.nc of the white fit that gives the orbit")
    orbit_prior_from: File | None = option("a posterior.nc whose orbit becomes the prior")
    anchor: File | None = option("a posterior.nc whose T0 ties undated times to t0")
    start_from: File | None = option("the posterior.nc of a similar fit, where the search starts")

    @property
    def earlier_fits(self) -> dict[str, Path]:
        roles = ("orbit_from", "orbit_prior_from", "anchor", "start_from")
        return {role: path for role in roles if (path := getattr(self, role))}


class FitSpec(StarOptions, PlanetOptions):
    """Everything that decides a fit. docs/options.md lists the keys.

    ``data`` holds files, `LightCurves`, or a record for each data set. An option of data sets that
    is given beside ``data`` holds for every one that does not have its own.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    format_version: Literal[1] = option("that of the file; a later one needs a later release", 1)
    data: list[DataSpec] = option("files, or a record for each data set", ..., min_length=1)
    period: Number = option("the orbital period in days", ..., (ORBIT, "P"), gt=0)
    a_rs: Number | None = option("a rough a/R*, in stellar radii", None, (ORBIT, "A"), gt=1)
    impact: Number | None = option("a rough impact parameter", None, (ORBIT, "B"), ge=0)
    orbit: Choice = option(
        "fitted if the event is detected; fitted; held at the white light's fit; or held as given",
        "auto",
        (ORBIT, ""),
    )
    eccentricity: Number = option("the fixed eccentricity", 0.0, (ORBIT, "E"), ge=0, lt=1)
    omega: Number = option("the star's argument of periastron", 90.0, (ORBIT, "DEGREES"))
    eclipse: Number | None = option(
        "Rp/R*, to fit the secondary eclipse", None, (ORBIT, "RP_RS"), gt=0, lt=1
    )

    planet: Text = option("its name, for titles", "Planet", (MODEL, "NAME"))
    prior: Priors = _priors((MODEL, "NAME=KIND:A,B"))
    limb_darkening: Choice = option("its priors across wavelength", "smooth", (MODEL, ""))
    outliers: Choice = option("what becomes of them", "marginalise", (MODEL, ""))
    scale_height: Number | None = option(
        "the scale height in stellar radii, such as 0.0015, to retrieve the slope and the lines",
        None,
        (MODEL, "H_RS"),
        gt=0,
        lt=0.1,
    )
    lines: dict[str, Annotated[Number, Field(gt=0)]] = option(
        "the retrieved lines in Å, by name", {"na": 5893.0, "k": 7681.0}
    )

    free_period: bool = option("fit the period to the visits' times", False, (JOINT, ""))
    mid_times: bool | None = option(
        "give each visit its own mid-time; by default where the data demand it", None, (JOINT, "")
    )
    offsets: Choice = option("fit offsets in depth between these", "auto", (JOINT, ""))
    separate_depths: bool = option("share only the orbit", False, (JOINT, ""))

    laplace: bool = option("a quick first look, not checked for convergence", False, (SAMPLING, ""))
    sampler: Choice = option("blocked wherever the model allows it", "auto", (SAMPLING, ""))
    seed: int = option("the seed of the random numbers", 1, (SAMPLING, "N"), ge=0)
    max_draws: int = option("the most draws in a chain", 8000, (SAMPLING, "N"), ge=10)
    threads: int | None = option("the cores to use; by default all", None, (SAMPLING, "N"), ge=1)
    min_draws: int | None = option("the fewest draws in a chain", None, ge=10)
    warmup: int | None = option("the draws in a chain that are spent on tuning", None, ge=30)
    converge: Choice = option("for which parameters the ESS target holds", "results")
    progress: bool = option("whether to show a progress bar", True)

    method: Choice = option("all channels together, each alone, or the white light", "2d")
    depths: Depths = option("free, atmosphere, or a DepthModel or its function's name", "free")
    mask_transit: bool = option("fit baseline and noise alone, out of transit", False)
    default_priors: bool = option("false if `prior` gives them all, as for the paper", True)
    period_sd: Number = option("the period's error, for orbit_prior_from", 0.0, ge=0)
    thin: bool = option("fit a few channels and exposures, as a test", False)

    def __init__(self, /, **options: Any) -> None:
        with explained(FitSpec, DataSpec):
            super().__init__(**options)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # or `read` would call it

    @property
    def is_plain(self) -> bool:
        """Whether it is a 2D fit that stands alone, and no step of the paper's procedure."""
        is_step = self.thin or self.mask_transit or any(entry.earlier_fits for entry in self.data)
        return self.method == "2d" and not is_step

    @property
    def is_automatic(self) -> bool:
        """Whether the data decide its model: it is plain, and has the default priors."""
        return self.is_plain and self.default_priors

    def speed_in_transit(self, a_rs: float) -> float:
        """Return the planet's speed across its star, in stellar radii a day."""
        e = self.eccentricity
        faster = (1 + e * math.sin(math.radians(self.omega))) / math.sqrt(1 - e**2)
        return 2 * math.pi * a_rs / self.period * faster

    @classmethod
    def read(cls, path: str | Path, **overrides: Any) -> FitSpec:
        """From a fit file, whose paths count from its folder. ``overrides`` replace its keys."""
        return cls.of(read_yaml(Path(path)), Path(path), overrides)

    @classmethod
    def of(cls, content: Mapping[str, Any], where: Path | str, overrides: Mapping = {}) -> FitSpec:
        """From the content of a file. With a ``Path`` for ``where``, paths count from beside it."""
        context = {"folders": folders_of(where)} if isinstance(where, Path) else None
        content = migrated(content, where) if isinstance(where, Path) else content
        with explained(FitSpec, DataSpec, where=where):
            return cls.model_validate(overridden(content, overrides), context=context)

    @model_validator(mode="before")
    @classmethod
    def _distribute(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        own = {key: value for key, value in given.items() if key not in FOR_EVERY_DATASET}
        return own | {"data": entries_of(given)} if "data" in given else own

    @model_validator(mode="after")
    def _check(self) -> Self:
        a_rs, impact, rough = self.a_rs or float("inf"), self.impact or 0.0, self.default_priors
        held = all(entry.orbit_from for entry in self.data) and len(self.data) == 1
        timing = self.free_period or self.mid_times
        problems = {
            "a data set has no files. Name them under `files`.": any(
                not (entry.files or entry.stored_in or entry.curves) for entry in self.data
            ),
            "t0 is not given. Give --t0, the time of any mid-transit.": any(
                entry.t0 is None for entry in self.data
            ),
            "a_rs or impact is not given. Give rough values with --a-rs and --impact.": (
                None in (self.a_rs, self.impact) and (rough or self.orbit == "fixed")
            ),
            f"--impact is {impact}, so only a body larger than half its star would transit, and "
            "those cannot be fitted. Give b in stellar radii, and not an inclination.": (
                impact >= 1.5
            ),
            f"--impact is {impact}, beyond --a-rs. Give both in stellar radii.": impact >= a_rs,
            "the orbit passes through the star. Correct --eccentricity or --a-rs.": (
                a_rs * (1 - self.eccentricity) <= 1
            ),
            f"with --impact {impact} the planet is never eclipsed. Correct it, or --eclipse.": (
                self.eclipse and not self.eccentricity and impact >= 1 + self.eclipse
            ),
            "--other-planet is for a 2D fit of a transit's free depths. Leave it out.": (
                self.other_planet
                and (self.eclipse or not self.is_automatic or self.depths != "free")
            ),
            "--phase-curve is no part of the paper's procedure. Leave it out.": (
                self.phase_curve and not self.is_automatic
            ),
            "--limbs is for a 2D fit of a transit's free depths. Leave it out.": (
                self.limbs and (self.eclipse or not self.is_automatic or self.depths != "free")
            ),
            "--offsets spots needs the star, and a 2D fit of a transit. Give --star.": (
                self.offsets == "spots" and (self.eclipse or not (self.star and self.is_automatic))
            ),
            "a retrieval needs a transit. Leave out --scale-height, or --eclipse.": (
                self.eclipse and self.scale_height
            ),
            "--free-period and --mid-times move the same times. Keep one.": (
                self.free_period and self.mid_times
            ),
            "--orbit fixed holds the times too. Leave out --free-period and --mid-times.": (
                timing and self.orbit == "fixed"
            ),
            "separate depths need no offsets. Leave out --offsets or --separate-depths.": (
                self.separate_depths and self.offsets not in ("auto", "none")
            ),
            "method 1d and mask_transit need one data set, with orbit_from. Give a white fit.": (
                (self.method == "1d" or self.mask_transit) and not held
            ),
            "a model of the depths needs the method 2d. Leave out one of them.": (
                self.depths not in ("free", "atmosphere") and self.method != "2d"
            ),
            "depths: atmosphere needs scale_height, and the method 2d. Give both.": (
                self.depths == "atmosphere" and not (self.scale_height and self.method == "2d")
            ),
        }
        for problem in (text for text, found in problems.items() if found):
            raise KronspecError(problem)
        return self


_OWN = {"name", "files", "part", "stored_in", "curves", "prior"}
FOR_EVERY_DATASET = {*DataSpec.model_fields, "columns"} - _OWN
_ALIASES = {"priors": "prior", "columns": "column"}


def entries_of(content: Mapping[str, Any]) -> list[Any]:
    """A record for each entry of ``data``, with the options that stand beside it."""
    common = _spelt({key: value for key, value in content.items() if key in FOR_EVERY_DATASET})
    items = listed(content.get("data")) if not isinstance(content.get("data"), DataSpec) else []
    files = [item for item in items if isinstance(item, str | Path)]
    others = [item for item in items if not isinstance(item, str | Path)]
    entries: list[Any] = [{"files": files}] if files else []
    entries += [x if isinstance(x, Mapping | DataSpec) else {"curves": x} for x in others]
    return [e if isinstance(e, DataSpec) else common | _spelt(e) for e in entries]


def overridden(content: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """An override replaces its key in every data set too. Priors are replaced one by one."""
    overrides = _spelt(overrides)
    priors = pairs(overrides.pop("prior", {}))

    def without(record: Any) -> Any:
        if not isinstance(record, Mapping):
            return record
        kept = {key: value for key, value in _spelt(record).items() if key not in overrides}
        if priors:
            kept["prior"] = {k: v for k, v in pairs(kept.get("prior")).items() if k not in priors}
        return kept

    top = without(content) | overrides
    top |= {"data": [without(item) for item in listed(top["data"])]} if "data" in top else {}
    return top | {"prior": top["prior"] | priors} if priors else top


def _spelt(record: Mapping[str, Any]) -> dict[str, Any]:
    """With each key in its main spelling, unless both are there: that is refused later."""
    return {
        _ALIASES[key] if _ALIASES.get(key, key) not in record else key: value
        for key, value in record.items()
    }
