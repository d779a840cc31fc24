import os
from pathlib import Path

import pytest
import yaml

from kronspec._process import prepare_process

ROOT = Path(__file__).parents[1]

# Set before NumPy and JAX start, and inherited by every workflow that a test runs.
os.environ["KRONSPEC_OFFLINE"] = "1"
prepare_process(ROOT / ".cache/jax")


@pytest.fixture
def x64():
    """Float64 for tests that apply JAX transformations themselves."""
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def config():
    return yaml.safe_load((ROOT / "config/config.yaml").read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def mirror():
    """The folder of real data. Without it a test is skipped, except in CI, where it fails."""
    folder = Path(os.environ.get("KRONSPEC_MIRROR", ROOT.parent / "shared/data")).resolve()
    if not (folder / "wasp31b-fors2-600b/Y.npy").is_file():
        reason = f"needs the real data in {folder}; set KRONSPEC_MIRROR (see docs/sources.md)"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def tex():
    """A TeX engine. Without one a test is skipped, except in CI, where it fails."""
    from kronspec._workflow.tex import REMEDY, find_engine

    if not find_engine(offline=True):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs TeX: {REMEDY}")


@pytest.fixture
def small_night(config):
    """Four simulated channels of 60 exposures, with their priors at the true orbit."""
    from kronspec.data.simulated import simulate_night

    night = config["nights"]["600B"]
    night["bins"] = [4000, 4600, 5200, 5800, 6400]
    night["simulated"] |= {"exposures": 60, "cadence": 300}
    orbit = {"T0": {"fixed": 0.0}, "a_rs": {"fixed": 8.19}, "b": {"fixed": 0.761}}
    return simulate_night("small", night, config["planet"]), config["priors"] | orbit
