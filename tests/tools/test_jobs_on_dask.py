"""Against a real scheduler and worker processes on loopback, each in a folder of its own."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_tools.jobs import cluster as cluster_jobs
from femtosat_tools.jobs import run_jobs
from job_functions import dawdle, die_once, refuse, square, wait_for
from support import FIXTURES, ROOT, missing

pytestmark = pytest.mark.slow

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self.workers = []
        self.scheduler = self._start(
            "scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json", bare=True
        )
        self.address = wait_for(self._read_address)

    def add_worker(self, bare=False):
        name = f"worker-{len(self.workers)}"
        flags = self.address, "--nthreads", "1", "--no-nanny"
        self.workers.append(self._start(name, "worker", *flags, bare=bare))
        wait_for(lambda: "Registered to" in (self._folder / name / "log").read_text())

    def _read_address(self):
        with contextlib.suppress(FileNotFoundError, ValueError):
            return json.loads((self._folder / "scheduler" / "address.json").read_text())["address"]

    def _start(self, name, *arguments, bare):
        """A bare process cannot import femtosat."""
        folder = self._folder / name
        folder.mkdir()
        if bare:
            (folder / "femtosat_tools.py").write_text("raise ImportError")
        path = os.pathsep.join([str(folder), str(ROOT / "tests"), *sys.path])
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *_LOOPBACK],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": path, "TMPDIR": str(folder)},
            stderr=self._stack.enter_context((folder / "log").open("w")),
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@pytest.fixture(autouse=True)
def _needs_dask():
    try:
        import distributed  # noqa: F401
    except ImportError:
        missing("distributed")


@pytest.fixture
def empty_cluster(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path, stack)


@pytest.fixture
def cluster(empty_cluster):
    empty_cluster.add_worker()
    empty_cluster.add_worker()
    return empty_cluster


def test_a_swarm_gives_the_local_bytes_through_an_interrupt_and_a_killed_worker(cluster, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    header = home / "radio.h"
    header.write_bytes((FIXTURES / "wds" / "b1_wds_3_2_3.h").read_bytes())
    (home / "bench.toml").write_text('[radio]\nheader = "radio.h"\nemulator.revision = "B1"')

    def start(out, *flags):
        command = "-m", "femtosat_tools", "swarm", "bench.toml", "--satellites=6", "--duration=30m"
        return subprocess.Popen([sys.executable, *command, "--out", out, *flags], cwd=home)

    def saved():
        return {p: p.stat().st_mtime_ns for p in home.glob("dask/swarm.checkpoint/*.msgpack")}

    assert start("local", "--jobs", "2").wait() == 0

    swarm = start("dask", "--scheduler", cluster.address)
    wait_for(lambda: len(saved()) >= 2)
    swarm.send_signal(signal.SIGINT)
    assert swarm.wait() == 130
    before = saved()
    assert len(before) < 10

    swarm = start("dask", "--scheduler", cluster.address)
    wait_for(lambda: len(saved()) > len(before))
    assert before.items() <= saved().items()
    header.unlink()  # From here on only the copy that travels exists.
    cluster.workers[0].kill()
    assert swarm.wait() == 0

    def files(out):
        return {path.name: path.read_bytes() for path in (home / out).iterdir()}

    assert files("dask") == files("local")
    assert json.loads(files("dask")["summary.json"])["records_decoded"] > 5000


def test_a_worker_killed_in_a_job_loses_nothing(cluster, tmp_path):
    tasks = [(n, str(tmp_path)) for n in range(30)]
    results = list(run_jobs(die_once, tasks, scheduler=cluster.address))
    assert sorted(results) == [(n, n * n) for n in range(30)]
    assert sum(worker.poll() is None for worker in cluster.workers) == 1


def test_stopping_frees_the_workers_and_errors_come_home(cluster, tmp_path, monkeypatch):
    results = run_jobs(dawdle, [(n, str(tmp_path)) for n in range(2)], scheduler=cluster.address)
    assert next(results)[0] == 0
    results.close()
    wait_for(Path(tmp_path, "stopped").exists)

    with pytest.raises(InputError, match="no good"):
        list(run_jobs(refuse, ["no good"], scheduler=cluster.address))
    monkeypatch.setattr(cluster_jobs, "build_id", lambda: "9.9+other")
    with pytest.raises(InputError, match=r"(?s)runs femtosat \d.*Install this one, 9\.9"):
        list(run_jobs(square, [1], scheduler=cluster.address))


def test_a_worker_without_femtosat_is_named(empty_cluster):
    empty_cluster.add_worker(bare=True)
    with pytest.raises(InputError, match=r"worker at tcp://127.* cannot import femtosat"):
        list(run_jobs(square, [1], scheduler=empty_cluster.address))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_lost_scheduler_prints_its_message_alone(empty_cluster, tmp_path, how):
    empty_cluster.add_worker()
    command = [sys.executable, "-m", "femtosat_tools", "campaign", "--runs", "500", "-o", "out"]
    command += ["--scheduler", empty_cluster.address]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as campaign:
        wait_for((tmp_path / "out" / "checkpoint").exists)
        empty_cluster.scheduler.send_signal(how)
        message = campaign.stderr.read()
    assert message.startswith("femtosat campaign: lost the Dask scheduler"), message
    assert len(message.splitlines()) == 1, message


def test_losing_the_scheduler_is_an_error_and_not_a_hang(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_jobs, "CONNECT_TIMEOUT_S", 3)
    results = run_jobs(dawdle, [(n, str(tmp_path)) for n in range(2)], scheduler=cluster.address)
    next(results)
    cluster.scheduler.kill()
    with pytest.raises(FemtosatError, match="lost the Dask scheduler"):
        next(results)


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(listening, monkeypatch):
    monkeypatch.setattr(cluster_jobs, "CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(run_jobs(square, [1], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}"))


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address(address):
    with pytest.raises(InputError, match="such as tcp://"):
        list(run_jobs(square, [1], scheduler=address))
