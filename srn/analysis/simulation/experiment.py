"""Rounds of independent runs for the queries that share them.

How many runs a round has, and how long they may be, follows from earlier rounds alone, and never from the number of
workers or the wall clock.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from srn.analysis.simulation.blocks import Block, Stop, Tally, run_blocks
from srn.analysis.simulation.course import CUT, ENDLESS, SEEN, TOTAL, prepare
from srn.analysis.simulation.faults import explain
from srn.analysis.simulation.gauges import Setup
from srn.analysis.simulation.proofs import Outlook, look_ahead
from srn.jit import Floats, Ints
from srn.model.flat import FlatNet
from srn.space.store import new_store

_FEWEST_BLOCKS, _MOST_BLOCKS = 32, 1024
_BLOCK_STEPS = 4_000_000
_FIRST_CUT = 1024  # steps
MOST_GROWTH = 8
_LEAST_GROWTH = 1.2


class Bench:
    """What the experiments of one simulation share."""

    def __init__(self, net: FlatNet, most_runs: float, steps_at_once: int, workers: int | None, scheduler: Any) -> None:
        self.net, self.most_runs, self.steps_at_once = net, most_runs, steps_at_once
        self.execute: Callable[[Sequence[Block]], list[Tally]] = lambda blocks: run_blocks(blocks, workers, scheduler)
        self.steps = self.runs = 0  # so far, with those that were thrown away

    @cached_property
    def outlook(self) -> Outlook | None:
        return look_ahead(self.net, self.net.initial)


class Experiment:
    """Runs that end of themselves: at a time, when a condition holds, or in a dead marking."""

    first_runs = 256

    def __init__(self, bench: Bench, setup: Setup, joint: Sequence[int], key: int, longest: int) -> None:
        """`joint` are the queries whose covariances are needed. A run of `longest` steps is censored."""
        self.bench, self.setup, self.key, self.longest = bench, setup, key, longest
        self.course, self.program = prepare(bench.net, *setup[:4])
        self.joint = np.unique(np.array([setup.column[k] for k in joint], np.int64))
        self.tally = Tally()
        self._blocks = 0
        self._cut = min(_FIRST_CUT, longest)  # a run this long is looked into, before it is run again for longer
        self._futures: dict[tuple[int, ...], Floats] = {}
        self._explorations = 0

    def start(self, steps: int) -> None:
        self._round(int(min(self.first_runs, self.bench.most_runs)), steps)

    def extend(self, needs: dict[int, float], steps: int) -> bool:
        """Given by what factor some queries need more runs, make what about `steps` allow. Say if there were any."""
        runs = self.tally.runs
        affordable = min(steps * runs / self.tally.steps, self.bench.most_runs - runs)
        wanted = runs * (min(MOST_GROWTH, max(_LEAST_GROWTH, 1.1 * max(needs.values()))) - 1)
        more = math.ceil(min(wanted, affordable))
        if affordable < 1 or (more < runs / 20 and runs + more < self.bench.most_runs):
            return False
        self._round(more, steps)
        return True

    def _round(self, runs: int, steps: int) -> None:
        """A block with a run that is cut off too early is run again, so that long runs are as likely as they should be."""
        expected = runs * self.tally.steps // max(1, self.tally.runs)
        count = min(runs, max(_FEWEST_BLOCKS, min(_MOST_BLOCKS, expected // _BLOCK_STEPS)))
        waiting = {self._blocks + k: (runs + k) // count for k in range(count)}
        self._blocks += count
        while waiting:
            course = self.course
            blocks = [self._block(number, size, max(1, steps // count)) for number, size in waiting.items()]
            tallies = self.bench.execute(blocks)
            self.bench.steps += sum(tally.steps for tally in tallies)
            stops = [stop for tally in tallies for stop in tally.stops]
            self._raise_faults(blocks[0], stops)
            unfinished = [stop for tally in tallies if not tally.runs for stop in tally.stops]
            if unfinished and not self._learn(unfinished):
                self._cut = min(MOST_GROWTH * self._cut, self.longest)
            if course.times is not self.course.times:
                continue
            for number, tally in zip(list(waiting), tallies, strict=True):
                if tally.runs:
                    self.bench.runs += tally.runs
                    with np.errstate(all="ignore"):
                        self.tally.add(tally, self.joint)
                    del waiting[number]
        self._cut = min(max(self._cut, 4 * self.tally.longest), self.longest)

    def _block(self, number: int, runs: int, allowance: int) -> Block:
        limits = (allowance, self._cut, self._cut == self.longest, self.bench.steps_at_once)
        return Block(self.course, self.joint, self.key, number << 32, runs, *limits)

    def _raise_faults(self, block: Block, stops: Sequence[Stop]) -> None:
        net = self.bench.net
        for stop in stops:
            if stop.outcome != CUT:
                raise explain(net, self.program, block, stop)
        if stuck := next((stop for stop in stops if 2 * stop.streak > block.longest >= _FIRST_CUT), None):
            outlook = look_ahead(net, stuck.tokens)
            trapped = outlook is not None and not outlook.tangible.any()
            if trapped or block.censors:
                raise explain(net, self.program, block, stuck, trapped)

    def _learn(self, stops: Sequence[Stop]) -> bool:
        """Try to prove what would become of runs that were cut off. Say whether they are worth running again."""
        if self.setup.mode != ENDLESS:
            return False
        gauges, futures, known = self.setup.gauges, self._futures, len(self._futures)
        condition = next((gauge.reward.rate for gauge in gauges if gauge.kind == SEEN), None)
        rewards = [gauge.reward for gauge in gauges if gauge.kind == TOTAL]

        def learn(outlook: Outlook | None) -> bool:
            before = len(futures)
            if outlook is not None:
                tokens, future = outlook.futures(condition, rewards)
                futures.update(zip(map(tuple, tokens.tolist()), future, strict=True))
                self.bench.steps += outlook.graph.size
            return len(futures) > before

        if self.bench.outlook is not None:
            self._explorations += 1
            if self._explorations == 1:
                learn(self.bench.outlook)
        else:
            failures = 0
            for stop in stops:
                if stop.tokens not in futures and failures < 2 and self._explorations < _MOST_BLOCKS:
                    self._explorations += 1
                    failures += not learn(look_ahead(self.bench.net, stop.tokens))
        if len(futures) > known:
            self._know(np.array(list(futures), np.int64), np.array(list(futures.values())))
        return len(futures) > known

    def _know(self, tokens: Ints, future: Floats) -> None:
        """Each place has a word to itself, so token counts are packed as they are."""
        known = new_store(len(self.course.initial), tokens.ravel(), len(tokens), 2 * len(tokens) + 1)
        self.course = self.course._replace(known=known, future=future.ravel())

    def doubt(self, query: int) -> tuple[str, str] | None:
        """Why a query's samples cannot be trusted: a status, and the reason in words."""
        return None
