"""The options that say where independent jobs run."""

from __future__ import annotations

import argparse

from srn.cli.options import count


def add_cluster(parser: argparse.ArgumentParser) -> None:
    """Sets `args.workers` and `args.scheduler`, as `run_jobs` takes them."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=count, metavar="N", help="use at most N cores (default: all)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster whose scheduler is here")
