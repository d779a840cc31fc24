def calibration_batches(wildcards):
    if not (study := config.get("calibration")):
        raise WorkflowError("config/studies.yaml: has no calibration. See docs/calibration.md.")
    return [
        f"results/calibration/batches/{regime}/{method}/{sets}.ecsv"
        for regime in study["regimes"]
        for method, key in (("2d", "sets"), ("nonlinear", "sets"), ("1d", "by_channel"))
        if method != "nonlinear" or regime in study["nonlinear"]
        for sets in simulation_settings.batches(study[key][config["scale"]], study["batch"])
    ]
