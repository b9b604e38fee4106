"""CSV in which numbers keep every digit and text stays text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from itertools import chain

# What a spreadsheet would run as a formula. A signed number is none.
_FORMULA = re.compile(r"(?![+-]?(?:inf|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\Z)(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def csv_text(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """Text that looks like a formula gets a leading apostrophe, and None is an empty cell."""
    return csv_lines(chain([header], rows))


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" * bool(_FORMULA.match(value)) + value.replace("\r\n", "\n").replace("\r", "\n")
    return repr(float(value)) if isinstance(value, float) else value
