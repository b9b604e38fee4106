"""Read back an SVG drawing: its shapes, its texts as DejaVu Sans sets them, and what joins what."""

from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from matplotlib.bezier import BezierSegment
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path


class Part(NamedTuple):
    tag: str
    centre: complex
    size: complex
    attributes: dict
    text: str = ""

    def gap(self, points, size=0j):
        """From its outline to boxes of this size around the points; negative inside."""
        apart, reach = np.asarray(points) - self.centre, (self.size + size) / 2
        x, y = abs(apart.real), abs(apart.imag)
        if self.tag == "circle":
            return np.hypot(np.maximum(0, x - size.real / 2), np.maximum(0, y - size.imag / 2)) - self.size.real / 2
        return np.maximum(x - reach.real, y - reach.imag)


class Arc(NamedTuple):
    points: np.ndarray
    inhibits: bool


class Picture:
    def __init__(self, svg):
        root = ElementTree.fromstring(svg)
        self.title, size = root[0].text, complex(float(root.get("width")), float(root.get("height")))
        shift = _points(root[2].get("transform").removeprefix("translate(").removesuffix(")"))[0]
        self.frame = Part("rect", size / 2 - shift, size, {})
        self.arcs, shapes, self.texts = [], [], []
        elements = iter(root[2])
        for element in elements:
            if _tag(element) == "path":
                self.arcs.append(Arc(_sampled(element.get("d")), _tag(next(elements)) == "circle"))
            else:
                (self.texts if _tag(element) == "text" else shapes).append(_part(element))
        self.nodes = [a for k, a in enumerate(shapes) if all(b.gap(a.centre) > 0 for b in shapes[:k])]
        self._inner = [shape for shape in shapes if shape not in self.nodes]
        self.labels = [text for text in self.texts if all(node.gap(text.centre) > 0 for node in self.nodes)]

    def words(self):
        return [text.text for text in self.texts]

    def node(self, name):
        """The node nearest to a name."""
        (text,) = [text for text in self.texts if text.text == name]
        return min(self.nodes, key=lambda node: node.gap(text.centre, text.size))

    def within(self, node):
        return [part for part in self._inner + self.texts if node.gap(part.centre) < 0]

    def ends(self, arc):
        return [min(self.nodes, key=lambda node: node.gap(point)) for point in arc.points[[0, -1]]]

    def between(self, source, target):
        return [arc for arc in self.arcs if self.ends(arc) == [self.node(source), self.node(target)]]

    def faults(self):
        ink = np.concatenate([[], *(arc.points for arc in self.arcs)])
        parts = self.labels + self.nodes
        for k, part in enumerate(parts):
            name = part.text or f"the node at {part.centre:.0f}"
            if self.frame.gap(part.centre, -part.size) > 0:
                yield f"{name} leaves the frame"
            if any(other.gap(part.centre, part.size) < 0 for other in parts[k + 1 :]):
                yield f"{name} lies on something"
            if part.gap(ink).min(initial=0) < (0 if part.text else -1):
                yield f"an arc runs through {name}"
        if self.frame.gap(ink).max(initial=0) > 0:
            yield "an arc leaves the frame"


def _tag(element):
    return element.tag.partition("}")[2]


def _points(text):
    return [complex(*map(float, pair.lstrip("MC").split(","))) for pair in text.split()]


def _sampled(path):
    controls = np.array([(point.real, point.imag) for point in _points(path)])
    pieces = [BezierSegment(controls[k : k + 4])(np.linspace(0, 1, 60)) for k in range(0, len(controls) - 1, 3)]
    return np.concatenate(pieces) @ [1, 1j]


def _part(element):
    def pair(x, y):
        return complex(float(element.get(x)), float(element.get(y)))

    if _tag(element) == "circle":
        return Part("circle", pair("cx", "cy"), 2 * pair("r", "r"), element.attrib)
    if _tag(element) == "rect":
        return Part("rect", pair("x", "y") + pair("width", "height") / 2, pair("width", "height"), element.attrib)
    points = float(element.get("font-size"))
    font = FontProperties(family="DejaVu Sans", size=points)
    width = text_to_path.get_text_width_height_descent(element.text, font, False)[0]
    side = {"start": 1, "middle": 0, "end": -1}[element.get("text-anchor")]
    centre = pair("x", "y") + complex(side * width / 2, -0.28 * points)
    return Part("text", centre, complex(width, points), element.attrib, element.text)
