"""Time whole processes, on Linux."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
SRN = [sys.executable, "-m", "srn"]


class Run(NamedTuple):
    began: float
    seconds: float
    megabytes: float
    output: str
    finished: bool


def run(command, limit=3600, env=None):
    """Run a command to its end, or for `limit` seconds."""
    with tempfile.TemporaryFile("w+") as output:
        began = time.time()
        process = subprocess.Popen([str(word) for word in command], stdout=output, env=os.environ | (env or {}))
        timer = threading.Timer(limit, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.time() - began
        timer.cancel()
        process.returncode = status
        if status and seconds < limit:
            raise SystemExit(f"failed: {command}")
        output.seek(0)
        return Run(began, seconds, usage.ru_maxrss * 1024 / 1e6, output.read(), not status)


def median_run(command, repeats, **options):
    return sorted((run(command, **options) for _ in range(repeats)), key=lambda each: each.seconds)[repeats // 2]


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))
