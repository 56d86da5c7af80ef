"""A real scheduler and two real workers, each a process that listens on loopback only."""

import json
import socket
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import pytest
from workshop import BAD_ARC, holes, need, read_tree, wait_until, write_tree

from gcodeopt import InputError, batch, optimize
from gcodeopt.batch import cluster
from gcodeopt.batch.settings import Rules
from gcodeopt.batch.task import Task, run_task

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path):
    """Starts one of dask's commands in an empty folder."""
    need(find_spec("distributed"), "dask.distributed")
    started = []

    def start(*arguments):
        folder = tmp_path / f"host-{len(started)}"
        folder.mkdir()
        command = [sys.executable, "-m", "dask", *map(str, arguments), *_LOOPBACK]
        started.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(dask, tmp_path):
    file = tmp_path / "scheduler.json"
    process = dask("scheduler", "--port", 0, "--scheduler-file", file)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    return json.loads(file.read_text())["address"], process


def test_two_workers_one_killed_midway_and_then_the_scheduler(dask, scheduler, tmp_path, monkeypatch):
    from distributed import Client

    address, scheduler_process = scheduler
    workers = [
        dask("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", ".") for _ in range(2)
    ]
    with Client(address) as client:
        client.wait_for_workers(2, timeout=120)
    # Every path is relative to a folder that no worker is in, so whatever they need has to travel.
    programs = {f"{k}.nc": holes(k, 40).replace("M3", "T1 M6\nM3") for k in range(20)}
    monkeypatch.chdir(write_tree(tmp_path / "desk", {"tool.tbl": "T1 P1 D3\n", "in/bad.nc": BAD_ARC}))
    write_tree(tmp_path / "desk/in", programs)

    def kill_after(share, process):
        return lambda fraction: fraction > share and process.kill()

    options = {"machine": "linuxcnc-mill", "tool_table": "tool.tbl"}
    report = batch("in", "out", scheduler=address, progress=kill_after(0.3, workers[0]), **options).report
    assert workers[0].wait(10) < 0
    assert [row["program"] for row in report["programs"] if row["error"]] == ["bad.nc"]
    expected = {name: optimize(text, **options).data for name, text in programs.items()}
    assert read_tree(tmp_path / "desk/out") == expected

    with pytest.raises(InputError, match="cannot use the scheduler"):
        batch("in", "again", scheduler=address, progress=kill_after(0.2, scheduler_process), **options)
    finished = read_tree(tmp_path / "desk/again")
    assert finished and finished.items() < expected.items()


def test_a_scheduler_with_no_workers_is_given_up(scheduler, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "WITHOUT_WORKERS_S", 0.5)
    with pytest.raises(InputError, match="no worker"):
        batch(write_tree(tmp_path / "in", {"a.nc": holes(1)}), tmp_path / "out", scheduler=scheduler[0])


def test_a_scheduler_that_does_not_answer(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as deaf, pytest.raises(InputError, match="cannot use the scheduler"):
        deaf.bind(("127.0.0.1", 0))
        batch(tmp_path, tmp_path / "out", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_worker_of_another_version_refuses():
    task = Task("a.nc", holes(1).encode(), Rules("generic", {}, None).setting_for("a.nc"))
    assert "other bytes" in run_task(replace(task, version="0.0.1")).error
