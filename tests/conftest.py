import os
from pathlib import Path

import pytest
import yaml

# Set before NumPy and JAX start, and inherited by every workflow that a test runs.
os.environ["KRONSPEC_OFFLINE"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).parents[1]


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
