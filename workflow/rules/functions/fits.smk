from kronspec.paper.workflow.plan import make_plans, own_specs, routine
from kronspec.data.entries import files_of

ALL_PLANS = or_exit(make_plans, config)
PLANS = routine(config, ALL_PLANS)
FIT = "results/fits/{group}/{analysis}"
OWN_SPECS = or_exit(own_specs, config)
OWN_FIT = "results/own/{name}"
MAIN = (NIGHTS[0], "2d")  # the headline fit


def plan_of(wildcards):
    if (key := (wildcards.group, wildcards.analysis)) not in ALL_PLANS:
        raise ValueError(f"The config has no analysis {key[1]} of {key[0]} at this scale.")
    return ALL_PLANS[key]


def fit_files(name, keys=PLANS):
    return [f"{FIT}/{name}".format(group=group, analysis=analysis) for group, analysis in keys]


def fit_inputs(wildcards):
    """For each night, its light curves and the earlier fits by role."""
    return {
        night: {"curves": f"results/lightcurves/{night}.nc"}
        | dict(zip(roles, fit_files("posterior.nc", roles.values())))
        for night, roles in plan_of(wildcards).needs.items()
    }


def own_fit_inputs(wildcards):
    if wildcards.name not in OWN_SPECS:
        raise ValueError(f"The config has no entry {wildcards.name} under `fits`.")
    return [path for entry in OWN_SPECS[wildcards.name].data for path in or_exit(files_of, entry)]


def analyses_where(has_spectrum):
    names = {name for (_, name), plan in ALL_PLANS.items() if plan.has_spectrum == has_spectrum}
    return "|".join(sorted(names)) or "(?!)"


def own_files(wildcards):
    """A user's own spectrum files, so that editing them reruns the retrieval."""
    entry = SPECTRA[wildcards.spectrum]
    keys = ["covariance"] if "url" in entry else ["file", "covariance"]
    return [entry[key] for key in keys if key in entry]


def fit_priority(wildcards):
    """The headline fit runs first, and so do those that it reads."""
    earlier = PLANS[MAIN].needs[MAIN[0]].values() if MAIN in PLANS else []
    return int((wildcards.group, wildcards.analysis) in (MAIN, *earlier))


def fit_threads(wildcards):
    """Only NUTS runs its chains side by side. The engine's share each evaluation."""
    return 4 if plan_of(wildcards).settings["sampling"].get("sampler") == "nuts" else 1
