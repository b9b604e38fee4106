"""Table 1 and A(t) of a paper that corrects Biswas and Sarkar's availability under imperfect repair."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

import srn
from srn.papers.comparison import Cell, Reproduction, agreement, compared, model, printed_rows
from srn.report.tables import Table

if TYPE_CHECKING:
    from srn.report.plots import Figure

_COSTS = (1, 2, 3)
_PLOTTED = (1, 2, 3)
_TIMES = [step / 50 for step in range(151)]
# Each column's measure, and the replacement cost for it.
_COLUMNS = {
    "cycle length": ("cycle_length", 1),
    "cycle profit": ("cycle_profit", 1),
    **{f"profit rate, cost {cost}": ("profit_rate", cost) for cost in _COSTS},
    "availability": ("availability", 1),
}


def reproduce() -> Reproduction:
    net = model("imperfect_repair")
    cells: list[Cell] = []
    rows: list[dict[str, Any]] = []
    lines = []
    for printed in printed_rows("imperfect_repair"):
        results = {cost: srn.solve(net, {"k": int(printed["k"]), "replacement_cost": cost}) for cost in _COSTS}
        row = {column: results[cost][measure].value for column, (measure, cost) in _COLUMNS.items()}
        found = {
            c: compared("1", f"k = {printed['k']}", c, printed[c], value) for c, value in row.items() if printed[c]
        }
        cells += found.values()
        rows.append({"k": int(printed["k"]), **row})
        marks = {column: " *" * (not cell.agrees) for column, cell in found.items()}
        lines.append((printed["k"], *(f"{printed[c] or '-'} / {row[c]:.6f}{marks.get(c, '')}" for c in row)))
    best = [max(rows, key=lambda row: row[f"profit rate, cost {cost}"])["k"] for cost in _COSTS]
    notes = (
        f"{agreement(cells)} printed entries agree within one unit of the last digit.",
        f"The best k is {', '.join(map(str, best))} for a replacement cost of {', '.join(map(str, _COSTS))}.",
        "The parameters were inferred from this table, as our copy of the paper has lost its formulas.",
    )
    terms = [term for k in _PLOTTED for term in _terms(net, k)]
    curves = {k: srn.solve(net, {"k": k}, {str(t): f"at({t}, Up)" for t in _TIMES}) for k in _PLOTTED}
    curve_rows = [{"t": t, **{f"k = {k}": curve[str(t)].value for k, curve in curves.items()}} for t in _TIMES]
    return Reproduction(
        "Availability and the best number of repairs under imperfect repair",
        cells,
        [Table(("k", *_COLUMNS), lines, "Table 1: printed / computed", notes), _formula_table(terms)],
        {"rows": rows, "terms": terms, "curves": curve_rows},
        partial(_figures, curve_rows),
    )


def _terms(net: srn.Net, k: int) -> list[dict[str, Any]]:
    """A(t) as the sum of exp(exponent t) (cos * cos(frequency t) + sin * sin(frequency t)), from the eigenvalues."""
    space = srn.explore(net, {"k": k})
    exponents, vectors = np.linalg.eig(space.generator.toarray())
    residues = (space.initial @ vectors) * np.linalg.solve(vectors, space.tokens("Up"))
    exponents[np.argmax(exponents.real)] = 0  # a generator's largest eigenvalue is exactly 0
    pairs = sorted(zip(map(complex, exponents), map(complex, residues), strict=True), key=lambda pair: -pair[0].real)
    return [
        {
            "k": k,
            "exponent": s.real,
            "frequency": s.imag,
            "cos": r.real * (1 + (s.imag > 0)),
            "sin": -2 * r.imag * (s.imag > 0),
        }
        for s, r in pairs
        if s.imag >= 0
    ]


def _formula_table(terms: list[dict[str, Any]]) -> Table:
    def text(term: dict[str, Any]) -> str:
        decay, angle = f" exp({term['exponent']:.9f} t)", f"{term['frequency']:.9f} t"
        if term["frequency"]:
            return f"+({term['cos']:.9f} cos({angle}) {term['sin']:+.9f} sin({angle})){decay}"
        return f"{term['cos']:+.9f}{decay}" if term["exponent"] else f" {term['cos']:.9f}"

    lines = [("" if term["exponent"] else str(term["k"]), text(term)) for term in terms]
    return Table(("k", "A(t)"), lines, "Availability at time t; the exponents are the generator's eigenvalues")


def _figures(rows: list[dict[str, float]]) -> dict[str, Figure]:
    from srn.report.plots import Line, Panel, line_figure

    lines = [Line(_TIMES, [row[f"k = {k}"] for row in rows], f"k = {k}") for k in _PLOTTED]
    return {"availability": line_figure([Panel("time t", "availability A(t)", lines)])}
