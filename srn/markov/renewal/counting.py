"""A large period with constant rates, by uniformisation.

With P the jumps of a Poisson process at the fastest rate, an output is the sum over k of q(0) P^k times the integral
of its profile against the probability of k jumps (German, Performance Analysis of Communication Systems, 2000).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from srn import machine, progress
from srn.jit import Floats, Ints, kernel, pick
from srn.markov.chain import EPSILON, Rows, rows_from
from srn.markov.classes import communicating_classes
from srn.markov.renewal.period import FINITE, SMALLEST, Period, Terms, Yields
from srn.markov.renewal.quadrature import integrate
from srn.markov.transient import poisson

MOST_ROW_WORK = 1e9  # beyond this, and beyond the work of iterating, rows are not formed
_MOST_ROW_ENTRIES = 1e7
_SWEEPS = 30  # that an iteration may be expected to take
_SECONDS = 1.5e-9  # for a unit of work
_WORK_PER_CALL = 3e8


class _Walk(NamedTuple):
    """A use is a state with a profile that it needs. `uses` has the profiles as its columns."""

    jumps: Rows
    stay: Floats
    uses: Rows
    amount: Floats  # for each use
    now: Floats
    after: Floats
    seen: Ints
    active: Ints  # the states that have been seen


class Counting:
    """A `lumping.Sweeper`."""

    method = "uniformisation"

    def __init__(self, period: Period) -> None:
        self.period, size, moves = period, period.size, period.moves
        leaving = np.bincount(moves.row, moves.weight, size)
        self._pace = float(leaving.max()) or 1 / period.marks[-1]
        inner = moves.only(moves.column < size)
        # Moves are outputs too, in columns after the others, for `flows`.
        flows = Terms(inner.row, inner.column + period.columns, inner.weight, np.full(len(inner.row), period.alive))
        terms = Terms.joined([period.outputs, flows])
        self._profiles = len(period.constant)
        uses, self._use = np.unique(terms.row * self._profiles + terms.profile, return_inverse=True)
        self._terms = terms
        self._walk = _Walk(
            rows_from(size, inner.row, inner.column, inner.weight / self._pace),
            (self._pace - leaving) / self._pace,
            rows_from(size, *np.divmod(uses, self._profiles), np.zeros(len(uses))),
            *(np.zeros(length) for length in (len(uses), size, size)),
            np.zeros(size, np.bool_),
            np.zeros(size, np.int32),
        )
        self._step_work = 3 * size + len(inner.row) + len(uses)
        self._weights = np.zeros((0, self._profiles))
        self.rounding = self.mean_length = 0.0

    def prepare(self, seconds: float, accuracy: float) -> bool:
        """Find the weights of the jumps, unless solving is likely to take longer than `seconds`."""
        period, mean = self.period, self._pace * self.period.marks[-1]
        step_seconds = _SECONDS * self._step_work * min(len(period.entries), _SWEEPS) + 1e-4 * (not period.flat)
        affordable, steps = seconds / step_seconds, mean + 39 * math.sqrt(mean) + 260
        steps = self._steps_to_rest(int(min(steps, affordable))) or steps
        if steps > affordable or not machine.fits(32.0 * steps * self._profiles):
            return False
        steps = int(steps)

        def weigh(times: Floats, amounts: Floats) -> Floats:
            counts = ([_counted(self._pace * time, steps, False) for time in panel] for panel in times.tolist())
            pairs = zip(counts, amounts * ~period.constant, strict=True)
            return np.array([np.array(each).T @ amount for each, amount in pairs])

        if period.flat:
            horizon = period.marks[-1:]
            weights = np.outer(_counted(mean, steps, True), horizon * period.profiles(horizon / 2)[0])
            weights += np.outer(_counted(mean, steps, False), period.atoms[horizon[0]])
        else:
            weights, rough, growth = integrate(period, weigh, steps * self._profiles, self._pace, accuracy)
            if growth.max() > FINITE:
                return False
            self.rounding = float((np.abs(weights - rough) / (weights + 1e-250)).max())
        self._weights = weights[: np.flatnonzero((weights > SMALLEST).any(1))[-1] + 1]
        self.rounding += EPSILON * float(np.arange(len(weights)) @ weights.sum(1) / weights.sum() + 16)
        self.mean_length = float(weights[:, period.alive].sum())
        return True

    def rows(self) -> Yields | None:
        entries, outputs = self.period.entries, self.period.outputs
        found = {k: self._amounts(entries[k : k + 1], np.ones(1)) for k in {0, len(entries) // 2, len(entries) - 1}}
        share = np.mean([len(uses) for uses, _ in found.values()]) / len(self._walk.amount) * len(entries)
        too_long = share > _SWEEPS and share * self._step_work * len(self._weights) > MOST_ROW_WORK
        if too_long or share * len(outputs.row) > _MOST_ROW_ENTRIES:
            return None
        machine.require_memory(100 * share * len(outputs.row), "following a general delay from each marking")
        for k in range(len(entries)):
            if k not in found:
                found[k] = self._amounts(entries[k : k + 1], np.ones(1))
                progress.report(f"following a general delay: {k / len(entries):.0%}")
        uses, amounts = zip(*(found[k] for k in range(len(entries))), strict=True)
        start, count = np.cumsum([0, *map(len, uses)]), len(self._walk.amount)
        by_use = sparse.csr_array((np.concatenate(amounts), np.concatenate(uses), start), (len(entries), count))
        cells = self._use[: len(outputs.row)], outputs.column
        rows = (by_use @ sparse.csr_array((outputs.weight, cells), (count, self.period.columns))).tocoo()
        return Yields.exact(rows.row, rows.col, rows.data)

    def flows(self, visits: Floats, checked: bool) -> Yields:
        uses, amounts = self._amounts(self.period.entries[visits > 0], visits[visits > 0])
        amount = np.zeros(len(self._walk.amount))
        amount[uses] = amounts
        return Yields.exact(self._terms.row, self._terms.column, self._terms.weight * amount[self._use])

    def _amounts(self, states: Ints, masses: Floats) -> tuple[Ints, Floats]:
        """The uses that are reached from some masses in some states, and the amount of each."""
        walk, count = self._walk, len(states)
        walk.active[:count], walk.seen[states], walk.now[states] = states, True, masses
        at_once = max(1, int(_WORK_PER_CALL / self._step_work))
        for first in range(0, len(self._weights), at_once):
            weights = self._weights[first : first + at_once]
            count = pick(_advance, len(weights) * self._step_work)(walk, count, weights.ravel(), len(weights))
        uses, amounts = np.empty(len(walk.amount), np.int32), np.empty(len(walk.amount))
        used = pick(_collect, self._step_work)(walk, count, uses, amounts)
        return uses[:used].copy(), amounts[:used].copy()

    def _steps_to_rest(self, most: int) -> int | None:
        """A number of jumps after which nothing moves any more, whatever the start."""
        walk, size = self._walk, self.period.size
        label, closed = communicating_classes(walk.jumps)
        moving = walk.stay < 1
        moving[walk.jumps.owners()] = True
        leaks = np.bincount(label[self.period.moves.row[self.period.moves.column == size]], minlength=len(closed))
        if (closed & (leaks == 0))[label[moving]].any():
            return None
        walk = walk._replace(now=np.ones(size), seen=np.ones(size, np.bool_), active=np.arange(size, dtype=np.int32))
        for steps in range(64, most, 64):
            pick(_advance, 64 * self._step_work)(walk, size, np.zeros(64 * self._profiles), 64)
            if not walk.now[moving].any():
                return steps
        return None


def _counted(mean: float, steps: int, averaged: bool) -> Floats:
    """Poisson's weights for each count below `steps`, and then for all the rest."""
    counts = np.zeros(steps + 1)
    if mean - 39 * math.sqrt(mean) >= steps:
        counts[:steps] = averaged / mean
        counts[steps] = 1 - averaged * steps / mean
        return counts
    first, weight, before = poisson.weights(mean, averaged)
    first, kept = min(first, steps), weight[: max(steps - first, 0)]
    counts[:first], counts[first : first + len(kept)], counts[steps] = before, kept, weight[len(kept) :].sum()
    return counts


@kernel
def _advance(walk: _Walk, count: int, weights: Floats, steps: int) -> int:
    """Jump `steps` times from the first `count` active states, and give their new number."""
    jumps, uses, profiles = walk.jumps, walk.uses, len(weights) // steps
    for step in range(steps):
        for position in range(count):
            state = walk.active[position]
            mass = walk.now[state]
            if mass > SMALLEST:
                for use in range(uses.start[state], uses.start[state + 1]):
                    walk.amount[use] += mass * weights[step * profiles + uses.column[use]]
                walk.after[state] += mass * walk.stay[state]
                for k in range(jumps.start[state], jumps.start[state + 1]):
                    target = jumps.column[k]
                    walk.after[target] += mass * jumps.code[k]
                    if not walk.seen[target]:
                        walk.seen[target], walk.active[count] = True, target
                        count += 1
        for position in range(count):
            state = walk.active[position]
            walk.now[state], walk.after[state] = walk.after[state], 0.0
    return count


@kernel
def _collect(walk: _Walk, count: int, uses: Ints, amounts: Floats) -> int:
    """List the amounts, give their number, and leave the walk ready for another start."""
    used = 0
    for position in range(count):
        state = walk.active[position]
        walk.seen[state], walk.now[state] = False, 0.0
        for use in range(walk.uses.start[state], walk.uses.start[state + 1]):
            if walk.amount[use] > SMALLEST:
                uses[used], amounts[used] = use, walk.amount[use]
                used += 1
            walk.amount[use] = 0.0
    return used
