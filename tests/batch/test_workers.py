"""Real processes, and a real Dask scheduler with two workers on loopback."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
import warnings
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

from nqrestore.batch.cluster import Cluster
from nqrestore.batch.listener import BatchListener
from nqrestore.batch.processes import Processes
from nqrestore.batch.runner import Schedule, run_items
from nqrestore.batch.tasks import share_machine
from nqrestore.batch.workers import WorkerLostError, Workers
from nqrestore.config.loader import load_items
from nqrestore.config.overrides import parse_override
from nqrestore.errors import InputWarning

pytestmark = pytest.mark.usefixtures("folder")

COUNT = 12
MANUAL = Path(__file__).parents[2] / "docs/batch.md"


@pytest.fixture
def batch(pictures, config, command):
    """Its serial results are in serial/."""
    pictures(*(f"{index}.png" for index in range(COUNT)))
    path = config("input: in/*.png", "output: out/{stem}.npy")
    command("run job.yaml -o serial/{stem}.npy")
    return path


@pytest.fixture
def volume(config, command):
    """Two times of 2 x 2 tiles."""
    np.save("volume.npy", np.random.default_rng(0).normal(100, 10, (2, 150, 150)))
    lines = ["input: volume.npy", "axes: tyx", "tile: 120", "algorithm: {max_iterations: 5}"]
    config(*lines, "reference: volume.npy", name="volume.yaml")
    command("run volume.yaml -o whole.npy")


@pytest.fixture
def cluster(tmp_path_factory):
    """The scheduler's address, and its workers' processes, which work in another folder."""
    distributed = pytest.importorskip("distributed")
    local = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs=local) as head:
        flags = re.search(r"dask worker \S+ (.*) &", MANUAL.read_text("utf-8"))[1].split()
        line = [sys.executable, "-m", "dask", "worker", head.scheduler_address, *flags]
        alone = ["--nworkers=1", "--no-nanny"]  # So that killing a process ends a worker.
        elsewhere = tmp_path_factory.mktemp("workers")
        workers = [subprocess.Popen([*line, *alone], cwd=elsewhere) for _ in range(2)]
        try:
            wait_until(lambda: len(head.scheduler.workers) == 2)
            yield head.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def contents(folder):
    """Every file's name, with its bytes unless it holds times."""
    return {
        str(path.relative_to(folder)): path.suffix in (".npy", ".yaml") and path.read_bytes()
        for path in Path(folder).rglob("*")
    }


class Killer(BatchListener):
    """Kills a worker when the first item ends, and the others are under way."""

    def __init__(self, find_worker):
        self.find_worker, self.killed = find_worker, False

    def item_ended(self, item, outcome):
        if not self.killed:
            self.find_worker().kill()
            self.killed = True


def test_jobs_give_the_serial_files_even_if_a_worker_is_killed(batch):
    def find_worker():
        children = psutil.Process().children()
        return next(child for child in children if "--multiprocessing-fork" in child.cmdline())

    killer = Killer(find_worker)
    outcomes = run_items(load_items(batch), Schedule(jobs=2), killer)
    assert killer.killed
    assert [outcome.status for outcome in outcomes] == ["ok"] * COUNT
    assert contents("out") == contents("serial")


def test_jobs_share_a_volume(volume, command, table):
    command("run volume.yaml -o shared.npy --jobs 2 --report shared.html")
    assert Path("shared.npy").read_bytes() == Path("whole.npy").read_bytes()
    logs = [table(f"{name}.npy.log.csv")[-1] | {"seconds": 0} for name in ("shared", "whole")]
    assert logs[0] == logs[1]
    assert "part 5 of 8" in Path("shared.html").read_text()


def test_dask_gives_the_serial_files_even_if_a_worker_is_killed(batch, volume, cluster, command):
    address, workers = cluster
    command(f"run volume.yaml -o shared.npy --scheduler {address}")
    assert Path("shared.npy").read_bytes() == Path("whole.npy").read_bytes()

    items = load_items(batch, [parse_override("threads=1")])
    outcomes = run_items(items, Schedule(scheduler=address), Killer(lambda: workers[0]))
    assert workers[0].wait() == -signal.SIGKILL
    assert [outcome.status for outcome in outcomes] == ["ok"] * COUNT
    assert outcomes[0].summary["output"] == "out/0.npy"
    assert contents("out") == contents("serial")


def test_a_client_says_that_its_last_worker_is_gone(cluster):
    address, workers = cluster
    with closing(Cluster(address, print)) as client:
        for worker in workers:
            worker.kill()
        client.submit(0, partial(time.sleep, 60))
        with warnings.catch_warnings(action="error"), pytest.raises(InputWarning, match="no work"):
            client.collect()


def test_the_manuals_workers_listen_on_loopback_alone(cluster):
    listening = {
        connection.laddr.ip
        for worker in cluster[1]
        for connection in psutil.Process(worker.pid).net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert listening == {"127.0.0.1"}


def test_an_absent_scheduler_is_bad_usage(config, command, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("nqrestore.batch.cluster._CONNECT_SECONDS", 0.2)
    config("input: phantom:16", "output: out.npy")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        line = f"run job.yaml --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "dask scheduler" in command(line, 2).stderr


def test_a_killed_batch_resumes_to_the_same_files(batch, command, table):
    # The fourth input is a pipe that nobody writes to, so the run cannot get past it.
    fourth = Path("in/3.png")
    picture = fourth.read_bytes()
    fourth.unlink()
    os.mkfifo(fourth)
    line = [sys.executable, "-m", "nqrestore", "run", "job.yaml", "--jobs", "2"]
    with subprocess.Popen(line) as process:
        try:
            wait_until(Path("out/.nqrestore/2.npy.json").exists)
            workers = psutil.Process(process.pid).children()
        finally:
            process.kill()
    assert len(workers) >= 2
    wait_until(lambda: not any(map(is_alive, workers)))
    assert not Path("out/summary.csv").exists()

    fourth.unlink()
    fourth.write_bytes(picture)
    command("run job.yaml --resume")
    assert [row["status"] for row in table("out/summary.csv")[2:4]] == ["skipped", "ok"]
    assert contents("out") == contents("serial")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_task_that_always_kills_its_worker_costs_only_itself():
    tasks = [partial(abs, -1), partial(os._exit, 9), partial(int, "x"), partial(abs, -4)]
    with closing(Processes(2)) as workers:
        values = dict(workers.unordered(tasks))
    assert (values[0], values[3]) == (1, 4)
    assert isinstance(values[1], WorkerLostError)
    assert isinstance(values[2], ValueError)


class LastFirst(Workers):
    """The worst order: the newest task always ends first."""

    capacity = sharing = 3

    def __init__(self):
        self.running, self.started = [], 0

    def submit(self, index, task):
        self.running.append((index, task()))
        self.started += 1
        assert len(self.running) <= self.capacity

    def collect(self):
        return self.running.pop()

    def close(self):
        pass


def test_pieces_come_in_order_and_few_wait_for_their_turn():
    workers = LastFirst()
    for wanted, value in enumerate(workers.ordered(lambda index: partial(int, index), 100)):
        assert value == wanted
        assert workers.started <= wanted + 4 * workers.capacity
    assert wanted == 99


@pytest.mark.parametrize(("jobs", "given", "threads"), [(2, None, 4), (16, None, 1), (2, 3, 3)])
def test_jobs_divide_the_cores(monkeypatch, jobs, given, threads):
    monkeypatch.setattr("nqrestore.kernels.compiled.available_threads", lambda: 8)
    (item,) = load_items({"input": "phantom", "threads": given})
    assert share_machine(item.config, jobs).threads == threads
