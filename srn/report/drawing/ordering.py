"""Order the layers of a layered graph so that few edges cross."""

from __future__ import annotations

import random
from bisect import bisect_right, insort
from collections.abc import Sequence

_EFFORT = 12_000  # vertices times fresh starts
_MOST_STARTS, _SWEEPS, _MOST_PASSES = 40, 6, 8

Layers = list[list[int]]
Neighbours = Sequence[Sequence[int]]


def untangled(layers: Layers, above: Neighbours, below: Neighbours) -> Layers:
    """The best of several starts, each swept up and down by barycentres and by swaps of neighbours."""
    chance = random.Random(0)
    layers = [list(layer) for layer in layers]
    position = {vertex: k for layer in layers for k, vertex in enumerate(layer)}
    best, fewest = layers, float("inf")
    for _ in range(max(1, min(_MOST_STARTS, _EFFORT // (1 + len(position))))):
        for sweep in range(_SWEEPS):
            for layer in layers[:: -1 if sweep % 2 else 1]:
                _sort(layer, below if sweep % 2 else above, position)
            for _ in range(_MOST_PASSES):
                if not sum(_swap(layer, above, below, position, sweep >= 2) for layer in layers):
                    break
            crossings = sum(_crossings(layer, below, position) for layer in layers)
            if crossings < fewest:
                best, fewest = [list(layer) for layer in layers], crossings
            if not crossings:
                return best
        for layer in layers:
            chance.shuffle(layer)
            position.update((vertex, k) for k, vertex in enumerate(layer))
    return best


def _sort(layer: list[int], fixed: Neighbours, position: dict[int, int]) -> None:
    """A vertex with no neighbour on the fixed side keeps its place."""
    moving = iter(
        sorted((v for v in layer if fixed[v]), key=lambda v: sum(map(position.__getitem__, fixed[v])) / len(fixed[v]))
    )
    layer[:] = [next(moving) if fixed[vertex] else vertex for vertex in layer]
    position.update((vertex, k) for k, vertex in enumerate(layer))


def _swap(layer: list[int], above: Neighbours, below: Neighbours, position: dict[int, int], ties: bool) -> int:
    """Give the crossings saved. With `ties`, also swap where that only moves a crossing, which may free it."""
    saved = 0
    for k in range(len(layer) - 1):
        left, right = layer[k : k + 2]
        shifts = [position[a] - position[b] for side in (above, below) for a in side[left] for b in side[right]]
        now, then = sum(shift > 0 for shift in shifts), sum(shift < 0 for shift in shifts)
        if now > then or (ties and now == then > 0):
            layer[k : k + 2] = right, left
            position[right], position[left] = k, k + 1
            saved += now - then
    return saved


def _crossings(layer: list[int], below: Neighbours, position: dict[int, int]) -> int:
    passed: list[int] = []
    count = 0
    for vertex in layer:
        for end in sorted(position[other] for other in below[vertex]):
            count += len(passed) - bisect_right(passed, end)
            insort(passed, end)
    return count
