"""Studies on a real cluster: a scheduler and two worker processes on this machine's loopback."""

import json
import logging
import os
import signal
import socket

import pytest
from distributed import Client, LocalCluster

import glmreserve as gr
from glmreserve.portfolio import cluster as cluster_module
from glmreserve.portfolio import fingerprints

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    # Without a dashboard the scheduler still serves health pages, by default on every interface.
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def portfolio(study_file, long_table):
    """A study of 24 runs, and its record from this machine alone."""
    rest = f"{study_file.gaussian}[curve]\nrate = 0.02\n[risk_margin]"
    entry = long_table("abcdefghijkl") + "parts.b.models.odp.tail.factor = 1.05\n"
    entry += 'parts.a = { booked = 2e7, covers = [{ kind = "quota_share", ceded = 0.3 }] }\n'
    path = study_file('run = ["odp", "gamma"]', entry, rest)
    return path, gr.run_study(path, output=path.parent / "alone").record


def test_same_numbers_with_no_file_for_the_workers_to_read(client, portfolio):
    path, alone = portfolio

    def remove_the_data(done, total):
        (path.parent / "long.csv").unlink(missing_ok=True)

    assert gr.run_study(path, client=client, progress=remove_the_data).record == alone
    counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(counts.values()) >= 24
    assert os.getpid() not in client.run(os.getpid).values()


def test_same_numbers_after_interruption(client, portfolio, stop_after):
    path, alone = portfolio
    with pytest.raises(KeyboardInterrupt):
        gr.run_study(path, client=client, progress=stop_after(5))
    with pytest.raises(KeyboardInterrupt):
        gr.run_study(path, progress=stop_after(9))
    resumed = gr.run_study(path, client=client)
    assert resumed.resumed == 9
    assert resumed.record == alone


def test_same_cells_and_failures_by_address(client, cli, study_file, long_table):
    top = 'scheme = "residual"\nrun = ["odp", "cape_cod"]'
    path = study_file(top, long_table("abc"), '[aggregation]\ncopula = "same_cells"')
    alone = gr.run_study(path, output=path.parent / "alone").record
    done = cli(
        "study", path, "--scheduler", client.scheduler.address, "--output", path.parent / "b"
    )
    assert done.status == 3
    assert json.loads((path.parent / "b/record.json").read_bytes()) == alone


def test_a_worker_with_other_versions_is_refused(client, study_file, monkeypatch):
    monkeypatch.setattr(gr, "__version__", "99")
    with pytest.raises(gr.SimulationError, match=r"A worker has glmreserve .*, not 99"):
        gr.run_study(study_file(), client=client)


def test_a_worker_with_other_code_of_one_version_is_refused(client, study_file, monkeypatch):
    monkeypatch.setitem(fingerprints._installed(), "code", "edited")
    with pytest.raises(gr.SimulationError, match=r"has code \w{64}, not edited"):
        gr.run_study(study_file(), client=client)


def test_same_numbers_when_a_worker_is_killed(client, portfolio):
    path, alone = portfolio
    pids, held = client.run(os.getpid), []

    def kill_a_busy_worker(done, total):
        if done >= 2 and not held:
            address, keys = max(client.processing().items(), key=lambda item: len(item[1]))
            held.extend(keys)
            if keys:
                os.kill(pids[address], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

    assert gr.run_study(path, client=client, progress=kill_a_busy_worker).record == alone
    assert held
    assert set(client.run(os.getpid).values()) != set(pids.values())


def test_a_cluster_without_workers_is_not_waited_on_for_ever(study_file, monkeypatch):
    monkeypatch.setattr(cluster_module, "POLL_SECONDS", 0.05)
    monkeypatch.setattr(cluster_module, "NO_WORKER_SECONDS", 0.3)
    with LocalCluster(n_workers=0, **LOOPBACK) as empty:
        with pytest.raises(gr.SimulationError, match="no workers"):
            gr.run_study(study_file(), client=empty.scheduler_address)
        own = Client(empty, set_as_default=False)
        with own, pytest.raises(gr.SimulationError, match="cluster was lost"):
            gr.run_study(study_file(), client=own, progress=lambda *_: own.close())


def test_an_address_without_a_scheduler(cli, study_file, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        done = cli("study", study_file(), "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert done.status == 2
    assert "No Dask scheduler answers" in done.err
