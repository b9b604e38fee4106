"""The types of kernel values, and how arguments are laid out for machine code."""

from __future__ import annotations

import ctypes
import struct
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

INT, FLOAT, BOOL, VOID = "i64", "double", "i1", "void"
_start_of: Any = ctypes.c_char.from_buffer


class Array(NamedTuple):
    """Takes two slots: the address and the length."""

    dtype: str  # NumPy's kind and size, as in "u2"

    @property
    def element(self) -> str:
        return {"f8": "double", "f4": "float"}.get(self.dtype) or f"i{8 * int(self.dtype[1:])}"


class Record(NamedTuple):
    """Its fields lie in consecutive 64-bit slots, and it is passed as the address of the first."""

    names: tuple[str, ...]
    kinds: tuple[Any, ...]


Kind: TypeAlias = str | Array | Record


def llvm_type(kind: Kind) -> str:
    return kind if isinstance(kind, str) else "{ptr, i64}" if isinstance(kind, Array) else "ptr"


@cache
def slots_of(kind: Kind) -> int:
    return 1 if isinstance(kind, str) else 2 if isinstance(kind, Array) else sum(map(slots_of, kind.kinds))


def kind_of(value: Any) -> Kind:
    if isinstance(value, np.ndarray):
        if value.ndim != 1:
            raise TypeError("a kernel takes one-dimensional arrays")
        return Array(value.dtype.str[1:])
    if isinstance(value, tuple):
        return Record(getattr(value, "_fields", ()), tuple(map(kind_of, value)))
    return FLOAT if isinstance(value, float) else BOOL if isinstance(value, bool | np.bool_) else INT


def lay_out(values: tuple[Any, ...], slots: list[int], types: list[Any]) -> None:
    """Append the values' slots, and types that tell one signature from another. This runs at every call."""
    for value in values:
        if isinstance(value, np.ndarray):
            types.append(value.dtype)
            try:
                slots += (ctypes.addressof(_start_of(value)), len(value))
            except (TypeError, ValueError):  # the quick way needs an array that is writable and not empty
                if not value.flags.c_contiguous:
                    raise TypeError("a kernel takes contiguous arrays") from None
                slots += (value.ctypes.data, len(value))
            continue
        types.append(type(value).__name__)
        if isinstance(value, tuple):
            lay_out(value, slots, types)
        else:
            slots.append(struct.unpack("q", struct.pack("d", value))[0] if isinstance(value, float) else int(value))
