from kronspec._workflow.plan import make_plans

PLANS = or_exit(make_plans, config)
FIT = "results/fits/{group}/{analysis}"
MAIN = (NIGHTS[0], "2d")  # the headline fit


def plan_of(wildcards):
    if (key := (wildcards.group, wildcards.analysis)) not in PLANS:
        raise ValueError(f"The config has no analysis {key[1]} of {key[0]} at this scale.")
    return PLANS[key]


def fit_files(name, keys=PLANS):
    return [f"{FIT}/{name}".format(group=group, analysis=analysis) for group, analysis in keys]


def fit_inputs(wildcards):
    """For each night, its light curves and the earlier fits by role."""
    return {
        night: {"curves": f"results/lightcurves/{night}.nc"}
        | dict(zip(roles, fit_files("posterior.nc", roles.values())))
        for night, roles in plan_of(wildcards).needs.items()
    }


def analyses_where(has_spectrum):
    names = {name for (_, name), plan in PLANS.items() if plan.has_spectrum == has_spectrum}
    return "|".join(sorted(names)) or "(?!)"


wildcard_constraints:
    group="|".join([*NIGHTS, "joint"]),


rule fit:
    input:
        lambda w: sorted({path for paths in fit_inputs(w).values() for path in paths.values()}),
    output:
        posterior=f"{FIT}/posterior.nc",
        summary=f"{FIT}/summary.json",
        spectrum=f"{FIT}/spectrum.ecsv",
        covariance=f"{FIT}/covariance.ecsv",
    log:
        "logs/fits/{group}/{analysis}.log",
    wildcard_constraints:
        analysis=analyses_where(has_spectrum=True),
    # Most of a short fit is compilation, on one thread, so only the long ones take more.
    threads: lambda w: 4 if plan_of(w).settings["sampling"]["min_draws"] >= 1000 else 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        settings=lambda wildcards: plan_of(wildcards).settings,
        inputs=fit_inputs,
    script:
        "../scripts/fit.py"


use rule fit as fit_without_spectrum with:
    output:
        posterior=f"{FIT}/posterior.nc",
        summary=f"{FIT}/summary.json",
    wildcard_constraints:
        analysis=analyses_where(has_spectrum=False),
