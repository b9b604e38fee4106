"""Gauss-Seidel sweeps for the balance equations and for the Poisson equation."""

from __future__ import annotations

from functools import partial

import numpy as np

from srn.jit import Floats, kernel, pick
from srn.markov.chain import Rows, entry
from srn.markov.longrun.anderson import in_halves

NO_SOURCE = np.empty(0)


def sweep(rows: Rows, exit_rate: Floats, source: Floats, floor: float, old: Floats, new: Floats, way: int) -> None:
    """Set new[i] = max(source[i] + sum of entry * value, floor) / exit_rate[i], forwards (`way` 1) or backwards (-1).

    Values come from `new` once their own half has set them, and else from `old`. `source` may be empty.
    """
    run = partial(pick(_sweep, len(rows.column)), rows, exit_rate, source, floor, old, new, way)
    if old is new:
        run(0, len(old))
    else:
        in_halves(run, len(old))


@kernel
def _sweep(
    rows: Rows, exit_rate: Floats, source: Floats, floor: float, old: Floats, new: Floats, way: int, first: int, end: int
) -> None:
    for count in range(end - first):
        i = first + count if way > 0 else end - 1 - count
        low = first if way > 0 else i + 1
        total = source[i] if len(source) else 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            j = rows.column[k]
            total += entry(rows, k) * (new[j] if (j >= low) & (j < low + count) else old[j])
        new[i] = max(total, floor) / exit_rate[i]
