"""Which figures and tables the config gives, and what each one reads. Quick to import."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kronspec.paper.studies.simulations.settings import DESIGN_KEYS, cases_of
from kronspec.paper.workflow.plan import Key, Plan, is_eclipse

_PAPER = Path(__file__).parents[1]
SUMMARY = "results/simulations/summary.ecsv"
COMPARISON = "results/simulations/comparison.ecsv"
SCALING = "results/benchmark/scaling.ecsv"
REPRODUCTION = "results/tables/reproduction.ecsv"


@dataclass(frozen=True)
class Exhibit:
    """A module of `kronspec.paper`, the files that it reads, and its other arguments."""

    module: str
    inputs: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def code(self) -> list[str]:
        """The module's own source, so that editing it makes the figure or table again."""
        path = _PAPER.joinpath(*self.module.split("."))
        return sorted(map(str, path.glob("*.py") if path.is_dir() else [path.with_suffix(".py")]))


class Exhibits:
    """``figures`` and ``tables`` by name. The table ``values`` holds the numbers of the text."""

    def __init__(self, config: dict[str, Any], plans: dict[Key, Plan], quoted: str) -> None:
        self.figures: dict[str, Exhibit] = {}
        self.tables: dict[str, Exhibit] = {}
        self._config, self._plans, self._quoted = config, plans, quoted
        self._design = {key: config["simulations"][key] for key in DESIGN_KEYS}
        self._add_simulations(cases_of(config["simulations"]))
        fitted = [night for night in config["nights"] if self._is_2d((night, "2d"))]
        fitted = [night for night in fitted if not is_eclipse(config, night)]
        users = [night for night, entry in config["nights"].items() if "user" in entry]
        self._nights = [night for night in fitted if night not in users]  # the manuscript's
        for night in fitted:
            self._add_night(night)
            if night in users:
                self._add_overviews([night], [night], suffix=f"_{night}")
        if self._nights:
            groups = dict.fromkeys(group for group, _ in plans if group not in users)
            self._add_overviews(self._nights, list(groups))
            self._add_values(self._nights)
        self._figure("benchmark", "benchmark", [SCALING])
        self._figure("against_paper", "against_paper", [REPRODUCTION, COMPARISON])

    def _figure(self, name: str, module: str, inputs: list[str], **options: Any) -> None:
        self.figures[name] = Exhibit(f"figures.{module}", inputs, options)

    def _table(self, name: str, module: str, inputs: list[str], **options: Any) -> None:
        self.tables[name] = Exhibit(f"tables.{module}", inputs, options)

    def _add_simulations(self, cases: dict[str, Any]) -> None:
        design = self._design
        for n, case in cases.items():
            fits, examples = ([f"results/simulations/{k}/{n}.nc"] for k in ("fits", "examples"))
            self._figure(f"simulation_{n}_chi2", "chi_squares", fits, simulation=n)
            self._figure(f"simulation_{n}_z", "z_scores", fits, simulation=n)
            self._table(
                f"simulation_{n}", "simulation_results", [SUMMARY, COMPARISON], simulation=n
            )
            if n == next(iter(cases)):
                planet = design["planet"]
                self._figure(
                    "example_spectra", "example_spectra", examples, simulation=n, planet=planet
                )
                self._figure("example_recovery", "example_recovery", examples, simulation=n)
            if "1d_cm" in case["methods"] and case["l_wavelength"] != "common":
                self._figure(f"simulation_{n}_curves", "common_mode", examples, simulation=n)
                self._figure(f"simulation_{n}_spectra", "worst_slope", examples, simulation=n)
        for part in ("orbits", "spectra", "noise"):
            self._table(
                f"injected_{part}", "simulation_ranges", [], part=part, design=design, cases=cases
            )
        self._table("simulation_priors", "simulation_priors", [], design=design)
        self._table("simulation_methods", "simulation_methods", [SUMMARY])
        self._table("metrics", "metrics", [SUMMARY], channels=design["wavelength"]["channels"])

    def _add_night(self, night: str) -> None:
        def named(*names: str) -> list[Key]:
            return [key for name in names if self._has_spectrum(key := (night, name))]

        main = named("2d")
        for module in ("light_curves", "components", "autocorrelation", "best_fit"):
            self._figure(f"{module}_{night}", module, self._files(main), night=night, analysis="2d")
        # As in the paper, only the first night's corner plot has the orbit in it.
        corner = (named("2d_free_orbit") if night not in self._nights[1:] else []) or main
        options = {"night": night, "analysis": corner[0][1]}
        self._figure(f"corner_{night}", "corner_plot", self._files(corner), **options)
        for module, keys in {
            "spectra": named("1d", "2d"),
            "correlations": named("2d", "2d_no_radius_prior"),
            "variants": self._fits([night], self._is_2d),
        }.items():
            self._figure(f"{module}_{night}", module, self._files(keys), night=night)
        outside = [name for name in self._config.get("spectra", {}) if name.endswith(f"_{night}")]
        inputs = [*self._files(self._fits([night], self._has_spectrum)), self._quoted]
        inputs += [f"results/spectra/{name}/summary.json" for name in outside]
        self._table(f"retrievals_{night}", "retrievals", inputs, night=night)

    def _add_overviews(self, nights: list[str], groups: list[str], suffix: str = "") -> None:
        self._table(f"priors{suffix}", "priors", self._files(self._fits(nights)), nights=nights)
        self._table(f"sampling{suffix}", "sampling", self._files(self._fits(groups)), groups=groups)
        noise = self._fits(
            nights, lambda key: key[1] == "2d" or self._plans[key].settings["mask_transit"]
        )
        self._table(f"noise{suffix}", "noise", [*self._files(noise), self._quoted], nights=nights)

    def _add_values(self, nights: list[str]) -> None:
        own = self._files(self._fits(nights))
        if "600B" in nights and all(self._has_spectrum((night, "1d")) for night in nights):
            inputs = [*own, self._quoted, SUMMARY, COMPARISON, SCALING, REPRODUCTION]
            inputs += [f"results/tables/{name}.ecsv" for name in ("masked", "potassium")]
            inputs += [f"results/benchmark/{name}.json" for name in ("gradient", "sampling")]
            inputs += ["results/simulations/control.ecsv"]
            options = {"nights": nights, "design": self._design}
            self.tables["values"] = Exhibit("values", inputs, options)

    def _has_spectrum(self, key: Key) -> bool:
        return key in self._plans and self._plans[key].has_spectrum

    def _is_2d(self, key: Key) -> bool:
        """Whether it is a 2D fit with a depth for each channel."""
        settings = self._plans[key].settings if self._has_spectrum(key) else {}
        return (settings.get("model"), settings.get("depths")) == ("2d", "free")

    def _fits(self, nights: list[str], wanted: Callable[[Key], bool] = bool) -> list[Key]:
        return [key for key in self._plans if key[0] in nights and wanted(key)]

    def _files(self, keys: Iterable[Key]) -> list[str]:
        return [
            f"results/fits/{key[0]}/{key[1]}/{name}"
            for key in keys
            for name in ("summary.json", "posterior.nc", "spectrum.ecsv", "covariance.ecsv")
            if self._has_spectrum(key) or not name.endswith("ecsv")
        ]
