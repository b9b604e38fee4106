"""Seeded random nets, and their measures in exact arithmetic by a firing rule that shares nothing with the engine.

Expressions here read the same in Python and in the .net language. Tokens only move, so every net is bounded.
"""

import itertools
import random
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import exact


@dataclass
class Move:
    name: str
    immediate: bool
    source: str
    target: str
    count: str
    rate: str
    guard: str
    inhibitor: tuple | None
    priority: int
    servers: str | None

    def text(self, scale):
        arcs = f"({self.count}) * {self.source} -> ({self.count}) * {self.target}"
        timing = f"weight {self.rate}" if self.immediate else f"rate {scale!r} * {self.rate}"
        clauses = f"{timing} guard {self.guard} priority {self.priority}"
        clauses += f" inhibit ({self.inhibitor[0]}) * {self.inhibitor[1]}" if self.inhibitor else ""
        clauses += f" servers {self.servers}" if self.servers else ""
        return f"{'immediate' if self.immediate else 'timed'} {self.name}: {arcs} {clauses}"


class Trap(Exception):
    pass


class RandomNet:
    def __init__(self, seed, decades=1):
        rng = random.Random(seed)
        self.places = [f"P{k}" for k in range(rng.randint(3, 4))]
        self.initial = tuple([rng.randint(1, 2), rng.randint(0, 1), 0, 0][: len(self.places)])
        self.params, self.moves = {}, []
        ring = [(a, b) for a, b in itertools.pairwise([*self.places, "P0"]) if rng.random() < 0.85]
        for k, ends in enumerate(ring + [rng.choices(self.places, k=2) for _ in range(rng.randint(2, 5))]):
            self.params[f"r{k}"] = float(f"{10 ** rng.uniform(-decades, decades):.3g}")
            self.moves.append(self._move(rng, k, *ends))
        self.halt = f"{rng.choice(self.places[1:])} == 3" if rng.random() < 0.2 else "0"
        self.stop = f"{rng.choice(self.places[1:])} >= {rng.randint(1, 2)}"
        self.reward = f"{rng.choice(self.places)} + 2 * ({rng.choice(self.places)} == 1)"
        self.counted, self.factor = rng.choice(self.moves).name, f"(1 + {rng.choice(self.places)})"

    def _move(self, rng, k, source, target):
        def rarely(*choices, otherwise=None):
            return rng.choice(choices) if rng.random() < 0.2 else otherwise

        immediate, other = rng.random() < 0.3, rng.choice(self.places)
        count = rarely("2", source, f"min({source}, 2)", otherwise="1")
        return Move(
            f"t{k}",
            immediate,
            source,
            target,
            count,
            f"r{k}" + rarely(f" * {other}", f" * (1 + {other})", f" / (1 + {other})", otherwise=""),
            rarely(f"{other} < 2", f"{other} != 1", otherwise="1") + f" and {source} > 0",
            rarely(("1", other), ("2", other), (target, other)),
            rarely(1, 2, otherwise=0),
            None if immediate else rarely("2", "inf"),
        )

    def text(self, scale=1.0, shuffle=None):
        """`scale` multiplies every rate; `shuffle` seeds another order of the declarations."""
        earning = f"{self.reward} + {self.factor} * fires({self.counted})"
        lines = [f"param {name} = {value!r}" for name, value in self.params.items()]
        lines += [f"place {name} = {tokens}" for name, tokens in zip(self.places, self.initial, strict=True)]
        lines += [move.text(scale) for move in self.moves]
        lines += [
            f"halt {self.halt}",
            f"measure level = steady({self.reward})",
            f"measure flow = steady({self.factor} * fires({self.counted}))",
            f"measure idle = steady(dead or not enabled({self.counted}))",
            f"measure ever = reach(inf, {self.stop})",
            f"measure wait = time_to({self.stop})",
            f"measure earned = until({self.stop}, {earning})",
        ]
        if shuffle is not None:
            random.Random(shuffle).shuffle(lines)
        return "\n".join(lines) + "\n"

    def value(self, text, marking):
        names = {name: Fraction(x) for name, x in [*self.params.items(), *zip(self.places, marking, strict=True)]}
        return Fraction(eval(text, {}, names))

    def firings(self, marking):
        """(move, rate or weight, next marking) for all that can fire."""
        tokens, options = dict(zip(self.places, marking, strict=True)), []
        for move in [] if self.value(self.halt, marking) else self.moves:
            count = self.value(move.count, marking)
            limit = self.value(move.inhibitor[0], marking) if move.inhibitor else 0
            if self.value(move.guard, marking) and tokens[move.source] >= count:
                rate = self.value(move.rate, marking)
                if move.servers:
                    degree = tokens[move.source] // count
                    rate *= degree if move.servers == "inf" else min(int(move.servers), degree)
                if rate and not (limit and tokens[move.inhibitor[1]] >= limit):
                    after = dict(tokens)
                    after[move.source] -= int(count)
                    after[move.target] += int(count)
                    options.append((move, rate, tuple(after.values())))
        best = max(((move.immediate, move.priority) for move, _, _ in options), default=None)
        return [option for option in options if (option[0].immediate, option[0].priority) == best]

    def chain(self):
        """The tangible markings, their rates, the start, the impulse rates, and the impulse of the start."""
        graph, waiting = {}, [self.initial]
        while waiting:
            if (marking := waiting.pop()) not in graph:
                graph[marking] = self.firings(marking)
                waiting += [after for _, _, after in graph[marking]]
        vanishing = [m for m in graph if graph[m] and graph[m][0][0].immediate]
        tangible = [m for m in graph if m not in vanishing]

        def flow(m, to):
            return sum(rate for _, rate, after in graph[m] if after == to)

        def expected(direct):
            """For each marking: `direct` summed over it and the vanishing markings that follow at once."""
            matrix = [[(m == to) * sum(r for _, r, _ in graph[m]) - flow(m, to) for to in vanishing] for m in vanishing]
            try:
                inner = dict(zip(vanishing, exact.solve(matrix, [direct(m) for m in vanishing]), strict=True))
            except StopIteration:
                raise Trap from None
            return inner | {m: direct(m) + sum(flow(m, v) * inner[v] for v in vanishing) for m in tangible}

        gain = expected(lambda m: sum(r * self.value(self.factor, m) for t, r, _ in graph[m] if t.name == self.counted))
        into = [expected(lambda m, to=to: flow(m, to)) for to in tangible]
        rates = [[column[m] * (m != to) for column, to in zip(into, tangible, strict=True)] for m in tangible]
        if self.initial in tangible:
            return tangible, rates, [int(m == self.initial) for m in tangible], [gain[m] for m in tangible], 0
        return tangible, rates, [c[self.initial] for c in into], [gain[m] for m in tangible], gain[self.initial]

    def measures(self):
        tangible, rates, start, impulses, at_start = self.chain()
        reward = [self.value(self.reward, m) for m in tangible]
        going = [1 - self.value(self.stop, m) for m in tangible]
        stopped = [[rate * go for rate in row] for row, go in zip(rates, going, strict=True)]
        earning = [go * (a + b) for go, a, b in zip(going, reward, impulses, strict=True)]
        idle = [all(move.name != self.counted for move, _, _ in self.firings(m)) for m in tangible]
        return {
            "level": exact.mean(rates, start, reward),
            "flow": exact.mean(rates, start, impulses),
            "idle": exact.mean(rates, start, idle),
            "ever": exact.mean(stopped, start, [1 - go for go in going]),
            "wait": exact.total(stopped, start, going),
            "earned": at_start + exact.total(stopped, start, earning),
        }


def solvable(seed, decades=1):
    """The first net from this seed on that has no timeless trap and several tangible markings."""
    for attempt in range(1000):
        net = RandomNet(1000 * seed + attempt, decades)
        with suppress(Trap):
            if len(net.chain()[0]) > 2:
                return net
    raise AssertionError(f"no solvable net for seed {seed}")


def random_net(seed):
    return solvable(seed).text()
