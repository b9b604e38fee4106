"""The diagram of a net."""

from __future__ import annotations

from srn.model.expr import AGE, Expr
from srn.model.flat import FlatNet, FlatTransition
from srn.model.net import Net
from srn.report.drawing.captions import caption, clauses, spelled, wrapped
from srn.report.drawing.diagram import MOST_DOTS, Arc, Diagram, Label, Node, Shape


def net_diagram(net: Net, flat: FlatNet, captions: bool) -> Diagram:
    def multiplicity(count: Expr) -> Label:
        return Label(notes=wrapped(spelled(count, flat, {}))) if count.reads or count.value != 1 else Label()

    nodes = [
        Node("place", Label((name,)), Label((str(tokens),)))
        if tokens > MOST_DOTS
        else Node("place", Label((name,)), dots=tokens)
        for name, tokens in zip(flat.places, flat.initial, strict=True)
    ]
    order = _flow_order(flat)
    position = {node: k for k, node in enumerate(order)}
    arcs = []
    for t, said in zip(flat.transitions, clauses(net, flat), strict=True):
        bar = position[len(nodes)]
        nodes.append(Node(_shape(t), Label((t.name,), caption(said) if captions else ())))
        arcs += [Arc(position[place], bar, multiplicity(count)) for place, count in t.inputs.items()]
        arcs += [Arc(bar, position[place], multiplicity(count)) for place, count in t.outputs.items()]
        arcs += [Arc(position[place], bar, multiplicity(count), True) for place, count in t.inhibitors.items()]
    return Diagram(net.name, [nodes[node] for node in order], arcs)


def _shape(t: FlatTransition) -> Shape:
    return "immediate" if t.immediate else "general" if t.delay or t.rate.reads & AGE else "exponential"


def _flow_order(flat: FlatNet) -> list[int]:
    """Places, and after them transitions, by number, in the order in which tokens can first reach them.

    What only leads back, as a repair or a freed machine does, goes between its two ends, so that a cycle is drawn as
    a ring and not as a line with a long return.
    """
    bars = dict(enumerate(flat.transitions, len(flat.places)))
    step = {place: 0.0 for place, tokens in enumerate(flat.initial) if tokens}
    waiting, now = dict(bars), 1.0
    while waiting:
        missing = {bar: sum(place not in step for place in t.inputs) for bar, t in waiting.items()}
        for bar in [bar for bar in waiting if not missing[bar]] or [min(waiting, key=missing.__getitem__)]:
            t = waiting.pop(bar)
            step = dict.fromkeys(t.inputs, now - 1) | dict.fromkeys(t.outputs, now + 1) | step | {bar: now}
        now += 2
    for bar, t in bars.items():
        sources = [step[place] for place in t.inputs if place not in t.outputs]
        targets = [step[place] for place in t.outputs if place not in t.inputs]
        if sources and targets and max(targets) < max(sources):
            step[bar] = max(sources) - 0.5
    for place in range(len(flat.places)):
        takers = [bar for bar, t in bars.items() if place in t.inputs and place not in t.outputs]
        givers = [step[bar] for bar, t in bars.items() if place in t.outputs and place not in t.inputs]
        last = max((step[bar] for bar in takers), default=now)
        if givers and last < min(givers) and all(len(bars[bar].inputs) > 1 for bar in takers):
            step[place] = last + 0.25
    return sorted(range(len(flat.places) + len(bars)), key=lambda node: step.get(node, 0.0))
