"""The command in its surroundings: repeated options, Ctrl-C, caches and limits on memory."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from kronspec import KronspecError
from kronspec.cli.arguments import parser
from kronspec.data import LightCurves, memory
from kronspec.model.limits import check_size

FIT = "fit a --period 3 --t0 0 --a-rs 8 --impact 0.5 --out o"


def parsed(more):
    return parser().parse_args(f"{FIT} {more}".split())


@pytest.mark.parametrize(
    ("twice", "once"),
    [
        ("--regressors a,b --regressors b,c", "--regressors a,b,c"),
        ("--drop-channels 3 --drop-channels 1,3", "--drop-channels 3,1"),
        ("--wavelengths 1,2 --wavelengths 3", "--wavelengths 1,2,3"),
        ("--period 3.0 --out ./o --laplace --laplace", "--laplace"),
        ("--prior b=fixed:1 --prior b=fixed:1.0", "--prior b=fixed:1"),
    ],
)
def test_lists_add_up_and_a_value_may_be_repeated(twice, once):
    assert parsed(twice) == parsed(once)


def test_columns_and_priors_add_up_by_name():
    options = parsed("--column flux=f --prior b=none --column good=ok --prior c1=normal:0,1")
    assert options.column == {"flux": "f", "good": "ok"}
    assert options.prior == {"b": None, "c1": {"normal": [0, 1]}}


@pytest.mark.parametrize(
    "more",
    [
        "--t0 0.1",
        "--out other",
        "--kernel matern32 --kernel matern52",
        "--column flux=a --column flux=b",
        "--prior b=normal:0,1 --prior b=uniform:0,1",
        "--prior b=normal:0,1 --prior b=normal:0,2",
        "--prior b=none --prior b=fixed:0",
        "--wavelengths 1,2 --wavelengths file",
    ],
)
def test_a_contradiction_is_refused(more, capsys):
    with pytest.raises(SystemExit, match="2"):
        parsed(more)
    assert f"{more.split()[0]}: is given twice" in capsys.readouterr().err


STUBBORN = """
import signal, sys, threading, time, types
import kronspec.cli

def fit(options):
    threading.Thread(target=time.sleep, args=[600]).start()  # as JAX's compiler does
    while True:
        try:
            print(flush=True)
            time.sleep(600)
        except {swallowed}:
            pass

kronspec.cli.commands = types.SimpleNamespace(fit=fit)
kronspec.cli.interrupts._GRACE = 0.2
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
sys.exit(kronspec.cli.main())
"""


@pytest.mark.parametrize("swallowed", ["()", "KeyboardInterrupt"])
def test_ctrl_c_ends_the_process_whatever_else_is_running(swallowed):
    with subprocess.Popen(
        [sys.executable, "-c", STUBBORN.format(swallowed=swallowed), *FIT.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        try:
            assert process.communicate(timeout=120)[1].strip() == b"kronspec: interrupted."
        finally:
            process.kill()
    assert process.returncode == 130


def test_caches_that_cannot_be_written_are_done_without():
    Path("home").touch()  # nothing can be made below a file, even by root
    Path("temporary").mkdir()
    own = {"HOME": str(Path("home").resolve()), "TMPDIR": str(Path("temporary").resolve())}
    unset = ("XDG_CACHE_HOME", "PYTENSOR_FLAGS")
    code = "from kronspec._caches import user_cache; user_cache(); import arviz, pytensor"
    environment = {k: v for k, v in os.environ.items() if k not in unset} | own
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"read-only or full" in done.stderr
    assert b"Traceback" not in done.stderr
    assert not list(Path("temporary").glob("kronspec*"))


@pytest.fixture
def large(monkeypatch):
    """Light curves whose fit needs 1 GB, on a machine with no limits of its own."""
    monkeypatch.setattr(memory, "_MEMBERSHIP", Path("cgroup"))
    monkeypatch.setattr(memory, "_GROUPS", Path("groups"))
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)
    centres = 4000 + np.arange(1660.0)
    curves = LightCurves(
        time=np.arange(20.0),
        wavelength=centres,
        edges=np.add.outer(centres, [-0.5, 0.5]),
        flux=np.ones((1660, 20)),
    )
    check_size(curves)
    return curves


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/", {"memory.max": 9e8}),
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 9e8}),
        ("5:cpu:/a\n4:memory:/docker/a", {"memory/memory.limit_in_bytes": 9e8}),
    ],
)
def test_a_fit_must_fit_its_control_group(large, membership, limits):
    Path("cgroup").write_text(membership)
    for name, limit in limits.items():
        (path := Path("groups", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{limit if limit == 'max' else int(limit)}\n")
    with pytest.raises(KronspecError, match="this container or job leaves"):
        check_size(large)


def test_a_fit_must_fit_its_slurm_job(large, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "900")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "16")
    check_size(large)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    with pytest.raises(KronspecError, match="this container or job leaves"):
        check_size(large)


def test_a_fit_must_fit_under_ulimit(large):
    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29, limits[1]))
    try:
        with pytest.raises(KronspecError, match="ulimit -v leaves"):
            check_size(large)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
