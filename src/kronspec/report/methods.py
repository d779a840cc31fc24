"""A paragraph of methods, from what a stored fit did, for its user to adapt."""

import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from kronspec.report.latex import listed
from kronspec.report.stellar_citations import STELLAR_REFERENCES, stellar_models_in
from kronspec.report.words import term_words
from kronspec.results.described import Described
from kronspec.results.stored import StoredFit

REFERENCES = {
    "Bradbury et al. 2018": "JAX: composable transformations of Python+NumPy programs (software)",
    "Cabezas et al. 2024": "arXiv:2402.10797",
    "Cowan & Agol 2008": "ApJ 678, L129",
    "Duane et al. 1987": "Physics Letters B 195, 216",
    "Espinoza & Jones 2021": "AJ 162, 165",
    "Fortune et al. 2024": "A&A 686, A89",
    "Gibson et al. 2012": "MNRAS 419, 2683",
    "Hattori et al. 2024": "jaxoplanet (software), doi:10.5281/zenodo.10736936",
    "Hoffman & Gelman 2014": "JMLR 15, 1593",
    "Lecavelier des Etangs et al. 2008": "A&A 481, L83",
    "Rackham et al. 2018": "ApJ 853, 122",
    "Vehtari et al. 2021": "Bayesian Analysis 16, 667",
}
_SAMPLERS = {
    "blocked": "Hamiltonian Monte Carlo (Duane et al. 1987) on the parameters that the channels "
    "share, with their own linear parameters integrated out",
    "nuts": "the no-U-turn sampler (Hoffman & Gelman 2014) of BlackJAX (Cabezas et al. 2024)",
    "metropolis": "an independence Metropolis–Hastings sampler",
}
_DESCRIBED_APART = ("transit", "eclipse", "contamination", "noise", "")
_ORBIT = {"T0": "the mid-time", "a_rs": "a/R*", "b": "the impact parameter", "period": "the period"}
_STEPS = {
    "bin_time": "Exposures were averaged over {:g} s.",
    "dilution": "A companion's light was corrected for.",
}
_TRIMS = {"first-orbit": "the first orbit", "first-exposure": "each orbit's first exposure"}


def methods_of(fit: StoredFit) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    parts = (_opening, _event, _orbit, _datasets, _outliers, _sampling, _spectrum)
    text = " ".join(sentence for part in parts for sentence in part(fit))
    references = sorted((REFERENCES | STELLAR_REFERENCES | fit.summary["references"]).items())
    return text, [f"{who}, {where}" for who, where in references if who in text]


def _opening(fit: StoredFit) -> Iterator[str]:
    summary, method = fit.summary, fit.settings["model"]
    version = summary["provenance"].get("versions", {}).get("kronspec", "")
    code = f"kronspec {version}".strip() + ", which uses JAX (Bradbury et al. 2018)"
    code += " and jaxoplanet (Hattori et al. 2024)"
    what = "white light curves" if method == "white" else "light curves"
    if fit.simulated:
        what = f"simulated {what}"
    if summary["planet"] != "Planet":
        what += f" of {summary['planet']}"
    how = "as a Gaussian process (GP) in time (Gibson et al. 2012)"
    if method == "1d":
        how += ", for each channel alone, after a common-mode correction from the white light curve"
    elif any(curves.sizes["wavelength"] > 1 for curves in fit.datasets().values()):
        how = "as a Gaussian process (GP) in time and wavelength (Fortune et al. 2024)"
    yield f"We fitted the {what} with {code}, treating the noise {how}."
    sizes = [f"{name} ({_size(curves)})" for name, curves in fit.datasets().items()]
    subject = "The data sets, fitted jointly," if len(sizes) > 1 else "The data"
    yield f"{subject} were {listed(sizes)}."


def _size(curves: xr.Dataset) -> str:
    (channels, exposures), centres = curves["flux"].shape, curves["wavelength"].values / 1e4
    span = f"{channels} channels centred from {centres[0]:.3f} to {centres[-1]:.3f} µm, "
    return f"{span}{exposures} exposures" if channels > 1 else f"{exposures} exposures"


def _event(fit: StoredFit) -> Iterator[str]:
    if fit.settings.get("mask_transit"):
        yield "The transit was masked."
        return
    options, own = fit.summary["model"], fit.described.values()
    orbit = "a circular orbit"
    if eccentricity := options.get("eccentricity"):
        orbit = f"an orbit with e = {eccentricity:g} and ω = {options['omega']:g}°"
    if fit.summary.get("event") == "eclipse":
        yield f"The eclipse was of a uniform disc with Rp/R* = {options['eclipse']:g}, on {orbit}."
    else:
        named = dict.fromkeys(entry["words"]["law"] for entry in fit.summary["datasets"])
        yield f"The transit had {listed(named)}, on {orbit}."
        yield from _limb_darkening(fit)
    if "limbs" in fit.summary:
        yield (
            "The planet was two half discs, divided at right angles to its motion, with a morning "
            "and an evening radius in each channel (Espinoza & Jones 2021). A limb's depth is half "
            "of its (Rp/R*)², so the two add up to the transit's."
        )
    if "harmonics" in options:
        yield from _emission(fit)
    shared = sum(c.sizes["wavelength"] for c in fit.datasets().values())
    if fit.settings.get("depths") == "atmosphere":
        yield "The depths followed a model of the atmosphere, with a scattering slope and lines."
    elif (name := fit.settings.get("depths", "free")) != "free":
        yield f"The depths followed the model “{name}”."
    elif "retrieval" in fit.summary and len(fit.spectrum.depth) < shared:
        yield "Channels that cover the same wavelengths shared their depth."
    if further := [name for name in fit.summary["spectra"][1:] if name.startswith("planet")]:
        yield from (_other_planet(fit, name) for name in further)
        yield "The planets shared the limb darkening, and were taken never to hide each other."
    if any(p.group == "contamination" for p in own):
        yield (
            "Each visit had its own coverage by unocculted spots and faculae (Rackham et al. 2018) "
            "and a grey factor. The visits shared those regions' temperatures, whose spectra were "
            "from the stellar models. The depths are those before a clean photosphere."
        )
    if any(p.name.startswith("offset_") for p in own):
        yield "Offsets in depth between parts of the data were fitted."
    for name, prior in fit.summary["priors"].items():
        if name.endswith("mean_radius") and "normal" in prior:
            yield "The mean radius ratio had a normal prior of {:g} ± {:g}.".format(
                *prior["normal"]
            )


def _other_planet(fit: StoredFit, name: str) -> str:
    found = fit.summary["parameters"]
    text = f"A further planet, {name}, had a circular orbit, and its own depth in each channel"
    shape = {words: found.get(f"{name}_{key}") for key, words in _ORBIT.items() if key != "T0"}
    if fitted := [f"{words} ({measured(own)})" for words, own in shape.items() if own]:
        text += f"; we fitted {listed(fitted)}"
    return f"{text}."


def _emission(fit: StoredFit) -> Iterator[str]:
    options = fit.summary["model"]
    if fit.summary.get("event") != "eclipse":
        yield (
            "The planet's light, that of a uniform disc, was added to the star's, so the transit "
            "depths are corrected for the night side."
        )
    if (harmonics := options["harmonics"]) is None:
        yield (
            "The planet's light varied as a sinusoid around the orbit, and we marginalised over "
            "night sides between nothing and the day side."
        )
    elif harmonics:
        count = "one harmonic" if harmonics == 1 else "two harmonics"
        angle = "true anomaly" if options["eccentricity"] else "orbital phase"
        yield (
            f"Each channel's phase curve had {count} in the {angle} (Cowan & Agol 2008), and was "
            "not required to be positive."
        )
    else:
        yield "The planet's light was constant around the orbit."
    if (radius := options["star_radius"]) != 0:
        star = "one solar mass" if radius is None else f"{radius:g} solar radii"
        yield f"The light-travel time was that for a star of {star}."
    if delay := fit.summary["parameters"].get("eclipse_delay"):
        yield f"The eclipse's time less its prediction was fitted ({measured(delay)} d)."


def _limb_darkening(fit: StoredFit) -> Iterator[str]:
    names = [n for n in fit.described if n.rpartition("_")[2] in ("c1", "c2", "c3", "c4")]
    names = [name for name in names if fit.described[name].group == "transit"]
    free = [name for name in names if name not in fit.summary["fixed"]]
    kinds = {kind for name in free for kind in fit.summary["priors"].get(name, ())}
    if not free:
        yield "Its coefficients were held fixed."
        return
    text = f"Its {'coefficients were' if free == names else 'free coefficients were'} fitted"
    if kinds:
        text += f" under {listed(sorted(kinds))} priors"
    if "normal" in kinds and any(entry["stellar_model"] for entry in fit.summary["datasets"]):
        models = stellar_models_in(fit.summary["provenance"].get("stellar_models", ()))
        text += f" about {models or 'a stellar model'}"
    is_smooth = fit.summary["model"].get("limb_darkening") == "smooth"
    if "normal" in kinds and is_smooth and fit.settings["model"] == "2d":
        text += ", smooth in wavelength"
    yield f"{text}."


def _orbit(fit: StoredFit) -> Iterator[str]:
    fixed, found = fit.summary["fixed"], fit.summary["parameters"]
    held = [
        words if name == "T0" else f"{words} at {fixed[name]:.5g}"
        for name, words in _ORBIT.items()
        if name in fixed
    ]
    if "period" not in found and "period" not in fixed:
        held.append(f"the period at {fit.settings['planet']['period']:.10g} d")
    free = [
        f"{words} ({measured(found[name])}{' d' if name == 'period' else ''})"
        if name != "T0"
        else words
        for name, words in _ORBIT.items()
        if name in found
    ]
    if any(name.startswith("T0_") for name in found):
        free.append("each visit's mid-time")
    if free:
        yield f"We fitted {listed(free)}."
    if held:
        yield f"We held {listed(held)}."
    if fit.summary.get("orbit_depth_sd"):
        yield (
            "The held orbit is that of a fit to the white light curve, and its uncertainty is not "
            "in the errors."
        )


def measured(found: dict[str, float]) -> str:
    """Return a mean and its error, both to the error's second digit."""
    decimals = max(1 - math.floor(math.log10(found["sd"] or 1)), 0)
    return f"{found['mean']:.{decimals}f} ± {found['sd']:.{decimals}f}"


def _datasets(fit: StoredFit) -> Iterator[str]:
    """Those that were treated alike share their sentences."""
    names: dict[str, list[str]] = {}
    for entry in (entries := fit.summary["datasets"]):
        prefix = f"{entry['name']}_" if len(entries) > 1 else ""
        own = {
            name.removeprefix(prefix): parameter
            for name, parameter in fit.described.items()
            if not prefix or parameter.dataset == entry["name"]
        }
        for sentence in (*_preparation(entry), *_mean(own), *_noise(fit, entry, own)):
            names.setdefault(sentence, []).append(entry["name"])
    for sentence, owners in names.items():
        some = f"For {listed(owners)}, {sentence[0].lower()}{sentence[1:]}"
        yield some if len(owners) < len(entries) else sentence


def _preparation(entry: dict[str, Any]) -> Iterator[str]:
    steps = entry["preparation"]
    if steps.get("mask_time"):
        yield f"The times {listed(steps['mask_time'])} were left out."
    if trim := [_TRIMS.get(x, f"the first {x}") for x in steps.get("trim", ()) if x != "none"]:
        yield f"We dropped {listed(trim)}."
    yield from (text.format(steps[key]) for key, text in _STEPS.items() if steps.get(key))
    if seconds := entry["model"].get("exposure_time"):
        yield f"The model was averaged over exposures of {seconds:g} s."


def _mean(own: dict[str, Described]) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for name, parameter in own.items():
        if parameter.group not in _DESCRIBED_APART and not name.startswith("T0"):
            label = parameter.label or name
            label = label if label[1:2].isupper() else label[0].lower() + label[1:]
            groups.setdefault(parameter.group, []).append(label)
    terms = ["a baseline, linear in time, for each channel"] if groups.pop("baseline", None) else []
    terms += [
        f"the term “{term_words(group)}” ({'; '.join(dict.fromkeys(labels))})"
        for group, labels in groups.items()
    ]
    if terms:
        yield f"The mean model also had {listed(terms)}."


def _noise(fit: StoredFit, entry: dict[str, Any], own: dict[str, Described]) -> Iterator[str]:
    words, columns = entry["words"], entry["model"].get("gp_inputs", ())
    inputs = listed(["time", *(name for name in columns if f"l_{name}" in own)])
    yield f"The GP had {words['kernel']} kernel in {inputs}, for {listed(words['slow'])}."
    if words["fast"]:
        yield f"It also had, independently in each exposure, {listed(words['fast'])}."
    if entry["wide"]:
        yield "Sums of Matérn kernels stood in for those in wavelength."
    if "error_excess" in own:
        yield "The white noise of each channel was fitted, under a prior that pooled the channels."
    elif "error_scale" in own:
        yield "The white noise was the stated errors times one fitted factor."
    elif "stated_err" in fit.datasets()[entry["name"]]:
        yield "The white noise was the stated errors, rescaled for each channel."
    else:
        yield "The white noise of each channel was fitted."


def _outliers(fit: StoredFit) -> Iterator[str]:
    count, missing = fit.summary["outliers"], fit.summary["missing"]
    kept = fit.settings.get("outliers") == "marginalise" and fit.settings["model"] != "1d"
    fate = "marginalised over" if kept else "replaced by it"
    if count:
        yield f"Points over 4σ from the GP's prediction ({count} in all) were {fate}."
    if missing:
        yield f"Missing points ({missing} in all) were marginalised over."


def _sampling(fit: StoredFit) -> Iterator[str]:
    checks = fit.summary["diagnostics"]
    if fit.summary.get("method") == "laplace":
        yield "This is a first look: its few draws started from a Laplace approximation."
        return
    name = checks["sampler"]
    if fit.summary.get("jeffreys"):
        yield "Each channel's own linear parameters had Jeffreys' prior within their bounds."
    chains = fit.groups["posterior"].sizes["chain"]
    yield f"We drew {chains} chains of {checks['draws']} samples with {_SAMPLERS.get(name, name)}."
    if "effective_share" in checks:
        yield "They were resampled with importance weights for the exact light-curve model."
    if checks["max_rhat"] and checks["min_ess_bulk"]:
        yield (
            f"The largest R-hat (Vehtari et al. 2021) was {checks['max_rhat']:.3f}, and the "
            f"smallest bulk effective sample size {checks['min_ess_bulk']:.0f}."
        )
    if not checks["converged"]:
        yield "The chains did not converge."


def _spectrum(fit: StoredFit) -> Iterator[str]:
    if "retrieval" not in fit.summary:
        return
    yield "Plotted errors are those of each depth less the weighted mean depth."
    if "alpha" in fit.summary["retrieval"] and fit.settings.get("depths") != "atmosphere":
        yield (
            "A scattering slope (Lecavelier des Etangs et al. 2008) was fitted to the depths by "
            "generalised least squares, with their covariance."
        )
