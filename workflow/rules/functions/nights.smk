from kronspec.paper.workflow.sources import observed_night, user_files
from kronspec.paper.fors2.manifest import find_files

TEST_EXPOSURES = 40


def pick(entry, *keys):
    """Part of a config entry, so that a change to its other keys reruns nothing."""
    return {key: entry[key] for key in keys if key in entry}


def observed(wildcards, *keys):
    return pick(or_exit(observed_night, wildcards.night, config), *keys)


def night_checks(wildcards):
    """The pages and figures that show whether each night's reduction went well."""
    for night in NIGHTS:
        if source_of(night) in ("archive", "simulated"):
            yield f"results/reduction/{night}/quality.html"
        if source_of(night) == "simulated":
            yield f"results/reduction/{night}/recovery.json"
        if source_of(night) == "archive" and "published" in config["nights"][night]:
            yield f"results/reduction/{night}/comparison.json"


def night_inputs(wildcards):
    source = source_of(wildcards.night)
    if source == "published":
        return {}
    if source == "user":
        return {"files": or_exit(user_files, config["nights"][wildcards.night]["user"])}
    if source == "archive":
        return {**reduced(wildcards), "limb_darkening": rules.limb_darkening.output[0]}
    return {**reduced(wildcards), "injected": rules.simulate_frames.output.injected}


def night_settings(wildcards):
    source = source_of(wildcards.night)
    night = pick(config["nights"][wildcards.night], "sources", "bins", source)
    if source == "user":
        night["user"] = pick(night["user"], "files", "read", "credit")
    return night


def folder_state(wildcards):
    """Changes when a file of the user's folder does."""
    folder = Path(observed(wildcards, "folder")["folder"]).expanduser()
    return [(str(f), f.stat().st_size, f.stat().st_mtime) for f in or_exit(find_files, folder)]


def simulated_night(wildcards):
    night = pick(config["nights"][wildcards.night], "bins", "simulated")
    entry = night["simulated"]
    if config["scale"] == "test" and entry["exposures"] > TEST_EXPOSURES:
        cadence = entry["cadence"] * (entry["exposures"] - 1) / (TEST_EXPOSURES - 1)
        night["simulated"] = entry | {"exposures": TEST_EXPOSURES, "cadence": cadence}
    return night


def frames(wildcards):
    if source_of(wildcards.night) == "simulated":
        return pick(dict(rules.simulate_frames.output.items()), "manifest", "frames")
    local = observed(wildcards, "folder").get("folder")
    return {"manifest": (rules.list_frames if local else rules.download_frames).output[0]}


def frame_choice(wildcards):
    """A simulated night has one date and one grism, so its frames need no choosing."""
    if source_of(wildcards.night) == "simulated":
        return {}
    return {k: str(v) for k, v in observed(wildcards, "date", "grism", "arc_mask").items()}


def reduced(wildcards):
    return {"photometry": rules.photometry.output[0]}


def night_priority(wildcards):
    """What leads to the headline spectrum runs first."""
    return int(wildcards.night == NIGHTS[0])
