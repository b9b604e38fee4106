"""The types of kernel values, and how arguments are laid out for machine code."""

from __future__ import annotations

import struct
from typing import Any, NamedTuple, TypeAlias

import numpy as np

INT, FLOAT, BOOL, VOID = "i64", "double", "i1", "void"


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


def slots_of(kind: Kind) -> int:
    return 1 if isinstance(kind, str) else 2 if isinstance(kind, Array) else sum(map(slots_of, kind.kinds))


def lay_out(value: Any, slots: list[int]) -> Kind:
    """Append a value's slots, and give its kind."""
    if isinstance(value, np.ndarray):
        if value.ndim != 1 or not value.flags.c_contiguous:
            raise TypeError("a kernel takes contiguous one-dimensional arrays")
        slots += (value.ctypes.data, len(value))
        return Array(value.dtype.str[1:])
    if isinstance(value, tuple):
        return Record(getattr(value, "_fields", ()), tuple([lay_out(field, slots) for field in value]))
    if isinstance(value, float):
        slots += struct.unpack("q", struct.pack("d", value))
        return FLOAT
    slots.append(int(value))
    return BOOL if isinstance(value, bool | np.bool_) else INT
