"""A recurrence read backwards, as an adjoint needs it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import accumulate, islice
from typing import TypeVar

T = TypeVar("T")


def backwards(first: T, advance: Callable[[T], T], count: int, depth: int = 2) -> Iterator[T]:
    """The first `count` terms, last one first, in `depth` passes that each keep count^(1/depth) of them."""
    stride = math.ceil(count ** (1 - 1 / depth))
    kept = list(islice(accumulate(range(count - 1), lambda term, _: advance(term), initial=first), 0, None, stride))
    while kept:
        term = kept.pop()
        if stride == 1:
            yield term
        else:
            yield from backwards(term, advance, min(stride, count - stride * len(kept)), depth - 1)
