"""A user's machine: which Python and TeX ./run takes, and which device a job gets."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from conftest import ROOT

from kronspec.paper.workflow import get_tex


@pytest.mark.parametrize(
    ("pretence", "reason"),
    [
        (
            "platform.system = lambda: 'Darwin'; platform.machine = lambda: 'x86_64'",
            "Darwin x86_64",
        ),
        (
            "platform.system = lambda: 'Linux'; platform.machine = lambda: 'aarch64'\n"
            "platform.libc_ver = lambda: ('glibc', '2.17')",
            "glibc 2.28",
        ),
        ("sys.version_info, sys.version = (3, 15, 0), '3.15.0 (main)'", "is 3.15.0"),
    ],
)
def test_run_refuses_an_interpreter_without_wheels_at_once(tmp_path, pretence, reason):
    (tmp_path / "sitecustomize.py").write_text(f"import platform, sys\n{pretence}\n")
    changes = {"PYTHON": sys.executable, "PYTHONPATH": tmp_path, "KRONSPEC_VENV": tmp_path / "venv"}
    done = subprocess.run([ROOT / "run"], env=os.environ | changes, capture_output=True, text=True)
    assert done.returncode == 1
    assert reason in done.stderr
    assert not (tmp_path / "venv").exists()


@pytest.mark.parametrize(
    ("offline", "arguments", "installs"),
    [
        ("0", [], True),
        ("0", ["test"], True),
        ("1", [], False),
        ("1", ["test"], False),
        ("0", ["--config", "scale=test"], False),
        ("0", ["--configfile", "small.yaml"], False),
    ],
)
def test_an_offline_run_installs_no_tex(
    tmp_path, monkeypatch, capsys, offline, arguments, installs
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KRONSPEC_OFFLINE", offline)
    (tmp_path / "small.yaml").write_text("scale: test")
    commands = []
    monkeypatch.setattr(get_tex, "find_engine", lambda offline: None)
    monkeypatch.setattr(get_tex, "shutil", SimpleNamespace(which=lambda name: name == "apt-get"))
    monkeypatch.setattr(get_tex, "_succeeds", lambda *command: commands.append(command))
    get_tex.main(arguments)
    assert bool(commands) == installs
    assert "For the manuscript: " in capsys.readouterr().err


@pytest.mark.parametrize(("config", "platforms"), [({}, "cpu"), ({"device": "gpu"}, "cuda,cpu")])
def test_a_job_takes_a_gpu_only_if_the_config_says_so(tmp_path, config, platforms):
    script = f"""
import os, types
from kronspec.paper.workflow.job import job
with job(types.SimpleNamespace(config={config}, threads=1, log=["log"], rule="", output=[])):
    import jax
    print(jax.config.jax_platforms, os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.split() == [platforms, "false"]
