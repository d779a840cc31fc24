"""Which source each night's light curves come from."""

import itertools
import sys
from pathlib import Path
from typing import Any

from kronspec.data.download import Store
from kronspec.data.files import read_json, write_json
from kronspec.data.readers import formats
from kronspec.errors import KronspecError, UnreachableError
from kronspec.paper.fors2.connection import check_reachable
from kronspec.paper.fors2.manifest import find_files
from kronspec.paper.published import read_published

_RECORDS = Path("results/sources")


def store_for(config: dict[str, Any]) -> Store:
    """Where this run finds outside files."""
    mirror = Path(config["mirror"]).expanduser() if config.get("mirror") else None
    return Store(cache=Path("resources"), mirror=mirror, offline=config["scale"] == "test")


def choose_source(name: str, config: dict[str, Any]) -> str:
    """The forced source, else the recorded one, else the first that can be reached."""
    sources = config["nights"][name]["sources"]
    if (forced := config.get("source", "")) in sources:
        _check(forced, name, config)
        return forced
    record = _RECORDS / f"{name}.json"
    if record.is_file() and (chosen := read_json(record))["sources"] == sources:
        if chosen["source"] == "simulated":
            warn(f"{name} is SIMULATED, as recorded in {record}. Delete that file to choose anew.")
        return chosen["source"]
    for source, fallback in itertools.pairwise(sources):
        try:
            _check(source, name, config, has_fallback=True)
        except UnreachableError as error:
            warn(f"{error}\n{name}: using the {fallback.upper()} source in place of {source}.")
        else:
            return source
    _check(sources[-1], name, config)
    return sources[-1]


def observed_night(name: str, config: dict[str, Any]) -> dict[str, Any]:
    """What config/reduction.yaml says of a night that comes from real frames."""
    if name not in config["reduction"]["nights"]:
        raise KronspecError(
            f"config/reduction.yaml: has no night {name}. Add its date and grism under `nights`."
        )
    return config["reduction"]["nights"][name]


def user_files(entry: dict[str, Any]) -> list[str]:
    """Every file that a night's ``user`` entry reads."""
    more = [entry.get("read", {}).get(key) for key in ("wavelengths", "times")]
    paths = [entry["files"], *(path for path in more if isinstance(path, str))]
    return [str(file) for path in paths for file in formats.find_files(path)]


def record_source(name: str, source: str, sources: list[str]) -> None:
    """Make later runs keep a source, once it has delivered light curves."""
    write_json(_RECORDS / f"{name}.json", {"source": source, "sources": sources})


def warn(message: str) -> None:
    """Print a message that stands out from Snakemake's own."""
    rule = "!" * 79
    print(f"\n{rule}\n{message}\n{rule}\n", file=sys.stderr)


def _check(source: str, name: str, config: dict[str, Any], *, has_fallback: bool = False) -> None:
    """Raise if a source cannot deliver. With a fallback, an `UnreachableError` stays one."""
    try:
        if source == "published":
            read_published(name, config["nights"][name], store_for(config))
        elif source == "archive":
            _check_archive(name, config)
    except KronspecError as error:
        if has_fallback and isinstance(error, UnreachableError):
            raise
        others = [other for other in config["nights"][name]["sources"] if other != source]
        options = " or ".join(f"--config source={other}" for other in others)
        remedy = f" For another source of {name}, use {options}." if others else ""
        raise KronspecError(f"{error}{remedy}") from error


def _check_archive(name: str, config: dict[str, Any]) -> None:
    night = observed_night(name, config)
    if night.get("folder"):
        find_files(Path(night["folder"]).expanduser())
    elif not Path(f"results/reduction/{name}/archive/manifest.json").is_file():
        check_reachable(config["reduction"]["archive"]["tap_url"], store_for(config))
