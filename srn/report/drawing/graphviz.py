"""DOT text, and a layout from Graphviz where it is installed."""

from __future__ import annotations

import shutil
import subprocess
from collections import defaultdict

import numpy as np

from srn.report.drawing.curves import Curve, evenly, sampled
from srn.report.drawing.diagram import BARS, NAME_SIZE, NOTE_SIZE, ROUND, Diagram, Label, Node, printable
from srn.report.drawing.plan import Layout, Plan

PATIENCE = 10.0  # seconds
_INCH = 72
_LOOP_WIDTH = 18  # what `dot` leaves for a loop, beside its label
_STRAIGHT, _SHORT = 4.0, 110.0  # a spline that bends and descends less needs no guide points
_GUIDE_GAP = 60.0
_STYLES = {
    "place": "shape=circle",
    "start": "shape=point",
    "exponential": "shape=box",
    "immediate": "shape=box, style=filled, fillcolor=black",
    "general": "shape=box, style=filled, fillcolor=black",
    "tangible": "shape=box, style=rounded",
    "vanishing": 'shape=box, style="rounded,dashed"',
    "dead": 'shape=box, style="rounded,filled", peripheries=2',
}


def dot_text(diagram: Diagram, sideways: bool) -> str:
    """For other tools to lay out."""
    lines = [
        f"graph [rankdir={'LR' if sideways else 'TB'}, nodesep=0.7]",
        f"node [fontname=Helvetica, fontsize={NAME_SIZE:g}]",
        f"edge [fontname=Helvetica, fontsize={NOTE_SIZE:g}, arrowsize=0.7]",
    ]
    for k, node in enumerate(diagram.nodes):
        lines.append(f"n{k} [{_attributes(node, sideways)}]")
        lines += [f"n{k} -> n{k} [label={_quoted(node.label)}]"] * node.loop
    for source, target, label, inhibits in diagram.arcs:
        lines.append(f"n{source} -> n{target} [label={_quoted(label)}{', arrowhead=odot' * inhibits}]")
    return f"digraph {_quoted(Label((diagram.title,)))} {{\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _attributes(node: Node, sideways: bool) -> str:
    dots = tuple(filter(None, ("•" * (node.dots // 2), "•" * (node.dots - node.dots // 2))))
    text = f"{_STYLES[node.shape]}, label={_quoted(Label(dots) if dots else node.inside)}"
    if node.shape in BARS or node.shape == "place":
        text += f", xlabel={_quoted(node.label)}, {_fixed(node.size(sideways))}"
    return text


def _quoted(label: Label) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(printable(text).translate(escapes) for text, _ in label.lines()) + '"'


def _fixed(size: complex) -> str:
    return f"fixedsize=true, width={size.real / _INCH:.3f}, height={size.imag / _INCH:.3f}"


def dot_layout(plan: Plan) -> Layout | None:
    """None if `dot` is missing, fails or is slow. It is told only sizes, and no text of the model."""
    program = shutil.which("dot")
    if program is None:
        return None
    try:
        done = subprocess.run(
            [program, "-Tplain"], input=_request(plan), capture_output=True, text=True, timeout=PATIENCE, check=True
        )
        return _answer(plan, done.stdout)
    except (OSError, subprocess.SubprocessError, ValueError, LookupError):
        return None


def _request(plan: Plan) -> str:
    """The room for a box's label is asked for as the label of a loop. A link's number travels as its colour."""

    def blank(size: complex) -> str:
        cell = f'<td fixedsize="true" width="{max(1, size.real):.0f}" height="{max(1, size.imag):.0f}"></td>'
        return f'label=<<table border="0" cellspacing="0" cellpadding="0"><tr>{cell}</tr></table>>'

    widths: dict[int, float] = defaultdict(float)
    for box in plan.boxes:
        widths[box.rank] += (box.size + box.room).real
    ranksep = min(2.0, max(0.55, max(widths.values(), default=0) / 700))  # or a wide graph's arcs lie flat
    lines = [f'digraph {{ nodesep=0.25; ranksep={ranksep:.2f}; mclimit=4; node [label=""]; edge [dir=none]']
    for k, box in enumerate(plan.boxes):
        lines.append(f"{k} [shape={'circle' if box.shape in ROUND else 'box'}, {_fixed(box.size)}]")
        lines += [f"{k} -> {k} [{blank(box.room - _LOOP_WIDTH)}]"] if box.room else []
    for k, (upper, lower, room) in enumerate(plan.links):
        span = plan.boxes[lower].rank - plan.boxes[upper].rank
        ports = "tailport=s, headport=n," if plan.boxes[lower].shape not in (*ROUND, *BARS) else ""
        lines.append(f'{upper} -> {lower} [{ports} minlen={span}, color="#{k:06}" {blank(room) if room else ""}]')
    return "\n".join([*lines, "}"])


def _answer(plan: Plan, text: str) -> Layout:
    def point(x: str, y: str) -> complex:
        return _INCH * complex(float(x), -float(y))

    centres, curves = {}, {}
    for kind, *words in map(str.split, text.replace("\\\n", "").splitlines()):
        if kind == "node":
            centres[int(words[0])] = point(words[1], words[2])
        elif kind == "edge" and words[0] != words[1]:
            numbers = words[3 : 3 + 2 * int(words[2])]
            curves[int(words[-1].strip('"#'))] = list(map(point, numbers[::2], numbers[1::2]))
    guides = [_guides(curves[k]) for k in range(len(plan.links))]
    return Layout([centres[k] for k in range(len(plan.boxes))], guides)


def _guides(curve: Curve) -> list[complex]:
    """Points along a spline, without its ends: `dot` does not bring arcs to the face of a bar, nor keep them apart."""
    points = sampled(curve)
    chord = points[-1] - points[0]
    if abs(((points - points[0]) * chord.conjugate()).imag).max() <= _STRAIGHT * abs(chord) and chord.imag < _SHORT:
        return []
    return list(evenly(points, np.linspace(0, 1, 3 + int(abs(np.diff(points)).sum() / _GUIDE_GAP))[1:-1]))
