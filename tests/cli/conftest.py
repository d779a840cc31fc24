import logging

import pytest


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Work in a folder of the test's own, and undo what `main` does to the log."""
    monkeypatch.chdir(tmp_path)
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(log := logging.getLogger("kronspec"), name, getattr(log, name))
