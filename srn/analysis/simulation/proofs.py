"""What no number of runs can show, but a small exploration can: that something never happens."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from srn.errors import AnalysisError
from srn.jit import Floats, Ints
from srn.markov.chain import Chain
from srn.markov.classes import communicating_classes, reachable
from srn.model.expr import AGE, STATUS, ZERO, Expr, leaves
from srn.model.flat import FlatNet, Reward
from srn.space.explore import explore
from srn.space.graph import Graph, as_exponential
from srn.space.rewards import Earnings, condition_reward

_MOST_MARKINGS = 50_000
_MOST_TOKEN_COUNTS = 4_000_000
_BOUNDED_LAWS = ("det", "uniform", "pareto")  # two of these may race with a sure winner


def look_ahead(net: FlatNet, tokens: Sequence[int]) -> Outlook | None:
    """All that can follow a marking, or None if that is too much to list."""
    rated = [t for t in net.transitions if not t.immediate and not t.delay]
    aged = [t.priority for t in rated if t.rate.reads & AGE]
    if aged and max(aged) > min(t.priority for t in rated):
        return None  # at some ages a rate is 0, and lets others fire that exploration does not see
    with suppress(AnalysisError):  # a fault that a run can meet is reported when one does
        most = min(_MOST_MARKINGS, _MOST_TOKEN_COUNTS // max(1, len(tokens)))
        return Outlook(as_exponential(explore(net._replace(initial=tuple(tokens)), most)))
    return None


class Outlook:
    """A graph that holds every path of a run, and perhaps paths that the clocks rule out."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.net = graph, graph.net
        self.tangible = ~graph.vanishing
        self._aged_rates = any(t.rate.reads & AGE for t in self.net.transitions)

    @cached_property
    def is_faithful(self) -> bool:
        """Whether a run can take every arc out of its marking, so that it ends up in a closed class."""
        bounded = np.array([bool(t.delay and t.delay.law in _BOUNDED_LAWS) for t in self.net.transitions], int)
        before = np.concatenate([[0], bounded[self.graph.transition].cumsum()])
        return not self._aged_rates and np.diff(before[self.graph.arcs.start]).max() <= 1

    @cached_property
    def lasting(self) -> Ints:
        """A mask of the markings in which a run may be after any length of time."""
        if not self.is_faithful:
            return np.ones(self.graph.size, np.bool_)
        label, closed = communicating_classes(self.graph.arcs)
        return closed[label]

    def leading_to(self, targets: Ints) -> Ints:
        return reachable(self._backwards.into, targets)

    @cached_property
    def _backwards(self) -> Chain:
        return Chain(self.graph.arcs)

    def signs(self, reward: Reward) -> tuple[Ints, Ints]:
        """Masks of the markings in which a reward may gain, and may lose."""
        gains, losses = np.zeros((2, self.graph.size), np.bool_)
        parts = [Reward(reward.rate), *(Reward(ZERO, {t: factor}) for t, factor in reward.impulses.items())]
        for part in parts:
            earned = self._earned(part)
            gains |= ~(earned <= 0)
            losses |= ~(earned >= 0)
        return gains, losses

    def _earned(self, reward: Reward) -> Floats:
        """NaN where the marking alone does not tell."""
        roots = [reward.rate, *reward.impulses.values()]
        if not leaves(roots, "age") and not (self._aged_rates and any(root.reads & STATUS for root in roots)):
            with suppress(AnalysisError):
                return Earnings(reward, len(self.net.transitions)).in_markings(self.graph, self.net.values)
        return np.full(self.graph.size, np.nan)

    def may_hold(self, condition: Expr) -> Ints:
        return self.signs(condition_reward(condition))[0]

    def futures(self, condition: Expr | None, rewards: Sequence[Reward]) -> tuple[Ints, Floats]:
        """The markings after which the condition never holds and each reward earns 0, inf or -inf, and which."""
        known = ~self.leading_to(~self.leading_to(self.tangible))  # no timeless trap lies ahead
        if condition is not None:
            known &= ~self.leading_to(self.may_hold(condition))
        future = np.zeros((self.graph.size, len(rewards)))
        for k, reward in enumerate(rewards):
            gains, losses = self.signs(reward)
            rising, falling = self._diverges(gains, losses), self._diverges(losses, gains)
            future[rising, k], future[falling, k] = np.inf, -np.inf
            known &= rising | falling | ~self.leading_to(gains | losses)
        states = np.flatnonzero(known & self.tangible)
        return self.tokens(states), future[states]

    def _diverges(self, gains: Ints, losses: Ints) -> Ints:
        """Where the net may keep earning, as long as no lasting loss can offset that."""
        may = self.leading_to(gains & self.lasting) if self.is_faithful else ~self.leading_to(self.tangible & ~gains)
        return may & ~self.leading_to(losses & self.lasting)

    def tokens(self, states: Ints) -> Ints:
        layout = self.graph.rule.layout
        return layout.unpack(self.graph.markings.reshape(-1, layout.words)[states])
