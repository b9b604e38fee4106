"""A real Dask scheduler with two worker processes, on the loopback interface only."""

import logging
import os
import subprocess
import sys
from typing import Any, NamedTuple

import pytest

LOOPBACK = "127.0.0.1"
_WORKER = ["-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1", "--no-dashboard", "--host", LOOPBACK]


class Cluster(NamedTuple):
    address: str
    client: Any
    workers: list[subprocess.Popen]  # one that is killed is not replaced


@pytest.fixture
def cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    http = f"{LOOPBACK}:0"  # Dask serves its health checks even with no dashboard
    scheduler = {
        "cls": distributed.Scheduler,
        "options": {"host": LOOPBACK, "dashboard": False, "dashboard_address": http},
    }
    with (
        distributed.SpecCluster(scheduler=scheduler, silence_logs=logging.CRITICAL) as spec,
        distributed.Client(spec, set_as_default=False) as client,
    ):
        address = spec.scheduler_address
        command = [sys.executable, *_WORKER, "--dashboard-address", http, "--local-directory", str(tmp_path), address]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment) for _ in range(2)]
        try:
            client.wait_for_workers(len(workers), timeout=120)
            yield Cluster(address, client, workers)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
