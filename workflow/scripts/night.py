from kronspec.paper.workflow.job import job

with job(snakemake):
    from pathlib import Path

    from kronspec.data import read_light_curves
    from kronspec.data.files import read_json
    from kronspec.data.lightcurves import LightCurves
    from kronspec.data.storage import read_arrays
    from kronspec.paper.fors2.curves import light_curves
    from kronspec.paper.fors2.recovery import with_truth
    from kronspec.paper.published import read_published
    from kronspec.paper.workflow.sources import record_source, store_for

    name, params, inputs = snakemake.wildcards.night, snakemake.params, snakemake.input
    if params.source == "published":
        curves = read_published(name, params.night, store_for(snakemake.config))
    elif params.source == "user":
        own = params.night["user"]
        curves = read_light_curves(
            own["files"], name=name, credit=own.get("credit"), **own.get("read", {})
        )
    elif params.source == "archive":
        photometry, star = read_arrays(inputs.photometry), read_json(inputs.limb_darkening)
        credit = (
            f"ESO programme {photometry.attrs['programme']}; reduced by kronspec. "
            f"Limb darkening from {star['model']}."
        )
        coefficients = [star["coefficients"][i] for i in photometry["channel"].values]
        curves = light_curves(
            photometry, source="archive", credit=credit, limb_darkening=coefficients
        )
    else:
        curves = light_curves(read_arrays(inputs.photometry))
        curves = with_truth(curves, LightCurves.read(inputs.injected))
    curves.write(snakemake.output[0])
    if snakemake.config["scale"] != "test":  # whose lack of a network says nothing of later runs
        record_source(name, params.source, params.night["sources"])

    # Checks of this night's earlier light curves, which may have had another source.
    for stale in ("recovery.json", "comparison.json", "comparison.html"):
        Path("results/reduction", name, stale).unlink(missing_ok=True)
