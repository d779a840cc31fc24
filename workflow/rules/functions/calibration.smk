def calibration_batches(wildcards):
    if not (study := config.get("calibration")):
        raise WorkflowError("config/studies.yaml: has no calibration. See docs/calibration.md.")
    transits = [
        f"results/calibration/batches/{regime}/{method}/{sets}.ecsv"
        for regime in study["regimes"]
        for method, key in (("2d", "sets"), ("nonlinear", "sets"), ("1d", "by_channel"))
        if method != "nonlinear" or regime in study["nonlinear"]
        for sets in simulation_settings.batches(study[key][config["scale"]], study["batch"])
    ]
    return transits + [
        f"results/calibration/batches/{regime}/2d/{sets}.ecsv"
        for regime in study.get("whole_orbit", ())
        for sets in simulation_settings.batches(study["sets"][config["scale"]], study["batch"])
    ]
