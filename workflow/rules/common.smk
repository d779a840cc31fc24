import functools
import sys
from pathlib import Path

from kronspec import KronspecError
from kronspec.paper.workflow import manuscript
from kronspec.paper.workflow.config import load_config
from kronspec.paper.workflow.lock import lock_folder
from kronspec.paper.workflow.sources import choose_source, store_for


def or_exit(function, *arguments):
    """Call a function, and end the run with its message if it refuses the input."""
    try:
        return function(*arguments)
    except KronspecError as error:
        print(f"\n{error}\n", file=sys.stderr)
        sys.exit(1)


config = or_exit(load_config, Path(workflow.basedir), config)
NIGHTS = list(config["nights"])
STORE = store_for(config)
DEVICE = config.get("device", "cpu")  # a parameter of the timings, so that a change repeats them
ALL_CORES = workflow.resource_settings.cores or 1  # --report needs no --cores
QUOTED = f"{workflow.basedir}/workflow/quoted/fortune2024.yaml"


@functools.cache
def source_of(night):
    return or_exit(choose_source, night, config)


def whole_run():
    """Whether the targets include the manuscript. Snakemake knows once it builds the graph."""
    return manuscript.is_wanted(getattr(workflow.dag_settings, "targets", []))


onstart:
    or_exit(lock_folder)


wildcard_constraints:
    night="|".join(NIGHTS),
