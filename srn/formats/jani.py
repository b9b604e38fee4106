"""Write JANI, for Storm and Modest: a CTMC, or a Markov automaton where the net has immediate transitions.

The firing rule is spelled out in the guards, and all immediate transitions share one edge. So the automaton has no
nondeterminism, and the minimum that each property asks for is its only value.
"""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

from srn.errors import ModelError
from srn.formats.jani_expressions import BOOL, INT, REAL, Translator, Typed
from srn.language import legal_name
from srn.model.evaluate import make, substitute
from srn.model.expr import ONE, PARAMETER, STATUS, ZERO, Expr, leaves, number
from srn.model.flat import FlatNet, FlatTransition, Query

Json = dict[str, Any]


def write(flat: FlatNet, name: str) -> tuple[str, list[str]]:
    """The text, and warnings."""
    for t in flat.transitions:
        if t.delay:
            raise ModelError(f"a Markov model in JANI cannot have the `delay` of `{t.name}`", t.delay.span)
    writer = _Writer(flat)
    return _laid_out(writer.model(PurePath(name).stem)) + "\n", writer.warnings


def _laid_out(value: Any, indent: str = "") -> str:
    """JSON with one line for each variable, function, edge and property."""
    inner = indent + "  "
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
    if isinstance(value, dict) and ("edges" in value or "automata" in value):
        return "{\n" + ",\n".join(f'{inner}"{k}": {_laid_out(v, inner)}' for k, v in value.items()) + f"\n{indent}}}"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _all(*conditions: Expr) -> Expr:
    return make("and", conditions)


def _none(conditions: Iterable[Expr]) -> Expr:
    return make("not", [make("or", list(conditions))])


def _where(condition: Expr, value: Expr) -> Expr:
    return make("if", [condition, value, ZERO])


def _leaf(json: Any, kind: str) -> Expr:
    """Something of the JANI model alone, for use in our expressions."""
    return Expr("jani", (), Typed(json, kind))


class _Writer:
    def __init__(self, flat: FlatNet) -> None:
        self.flat = flat
        self.warnings: list[str] = []
        self.taken: set[str] = set()
        self.translate = Translator(self._translate_leaf)
        self.places = [self._name(place) for place in flat.places]
        self.variables: list[Json] = [
            {"name": name, "type": INT, "initial-value": tokens}
            for name, tokens in zip(self.places, flat.initial, strict=True)
        ]
        self.constants: list[Json] = []
        self.functions: list[Json] = []
        self.rates: list[Json] = []  # what time earns
        self.impulses: dict[int, list[Json]] = {}  # what an immediate transition earns
        self.monitors: list[Json] = []  # what every timed transition notes
        self.queries: dict[int, Typed] = {}
        self.parameters: list[Expr] = []
        self.substituted: dict[Expr, Expr] = {}
        self.enabled: dict[int, Expr] = {}
        self._declare_constants()
        self.vanishing = self._declare_enabled(True, flat.halt)
        self.moving = self._declare_enabled(False, make("or", [flat.halt, self.vanishing]))

    def _name(self, text: str) -> str:
        """A new identifier, in the ASCII that other tools' property languages need."""
        spelled = (c if c.isascii() else unicodedata.name(c, "_").split()[-1].lower() for c in text)
        name = legal_name("_".join(re.findall(r"\w+", "".join(spelled))), self.taken)
        self.taken.add(name)
        return name

    def _json(self, node: Expr, kind: str) -> Any:
        return self.translate(self._resolved(node), kind)

    def _resolved(self, node: Expr) -> Expr:
        def replace(leaf: Expr) -> Expr:
            if leaf.op == "dead":
                return _none([self.vanishing, self.moving])
            return (self.parameters if leaf.op == "parameter" else self.enabled)[leaf.value]

        return substitute(node, PARAMETER | STATUS, replace, self.substituted)

    def _translate_leaf(self, leaf: Expr) -> Typed:
        if leaf.op == "query":
            return self.queries[leaf.value]
        return Typed(self.places[leaf.value], INT) if leaf.op == "tokens" else leaf.value

    def _declare_constants(self) -> None:
        """A parameter that shaped the net is built in, so that nobody changes it in only some of its uses."""
        flat = self.flat
        times = [query.time for query in flat.queries if query.time]
        fixed = {*flat.pinned, *leaves([condition for condition, _ in flat.assumptions], "parameter")}
        fixed |= leaves([time for time in times if flat.constant(time) in (0, math.inf)], "parameter")
        for k, slot in reversed(list(enumerate(flat.slots))):
            if k in fixed or not math.isfinite(flat.values[k]):
                fixed |= {k} | leaves([slot.definition or ZERO], "parameter")
        for k, (slot, value) in enumerate(zip(flat.slots, flat.values, strict=True)):
            if k in fixed:
                self.parameters.append(number(value, slot.span))
            else:
                name = self._name(slot.name)
                self.constants.append(
                    {"name": name, "type": REAL, "value": self._json(slot.definition or number(value), REAL)}
                )
                self.parameters.append(_leaf(name, REAL))

    def _function(self, name: str, body: Expr, kind: str = BOOL) -> Expr:
        body = self._resolved(body)
        if not body.args:
            return body
        name = self._name(name)
        self.functions.append({"name": name, "type": kind, "parameters": [], "body": self._json(body, kind)})
        return _leaf({"op": "call", "function": name, "args": []}, kind)

    def _declare_enabled(self, immediate: bool, blocked: Expr) -> Expr:
        """Fill `enabled` for one kind of transition, and give the condition that any of them is enabled."""
        word = "immediate" if immediate else "timed"
        levels: dict[int, dict[int, FlatTransition]] = {}
        for k, t in enumerate(self.flat.transitions):
            if t.immediate == immediate:
                levels.setdefault(t.priority, {})[k] = t
        above: list[Expr] = []
        for priority in sorted(levels, reverse=True):
            ready = {k: self._function(f"ready_{t.name}", _is_ready(t)) for k, t in levels[priority].items()}
            free = _none([blocked, *above])
            self.enabled |= {k: _all(free, condition) for k, condition in ready.items()}
            above.append(self._function(f"any_{word}_{priority}", make("or", list(ready.values()))))
        return self._function(f"some_{word}_enabled", _all(_none([blocked]), make("or", above)))

    def model(self, name: str) -> Json:
        properties = self._properties()
        edges = self._edges()
        location = {"name": "net", "transient-values": self.rates}
        return {
            "jani-version": 1,
            "name": name,
            "type": "ma" if any(t.immediate for t in self.flat.transitions) else "ctmc",
            "features": sorted(self.translate.features),
            "constants": self.constants,
            "variables": self.variables,
            "functions": self.functions,
            "properties": properties,
            "automata": [{"name": "net", "locations": [location], "initial-locations": ["net"], "edges": edges}],
            "system": {"elements": [{"automaton": "net"}]},
        }

    def _edges(self) -> list[Json]:
        edges, weights = [], {}
        for k, t in enumerate(self.flat.transitions):
            if t.immediate:
                weights[k] = self._function(f"weight_{t.name}", _where(self.enabled[k], t.rate), REAL)
            else:
                edge = self._edge(self.enabled[k], [self._destination(t, self.monitors)])
                edges.append(edge | {"rate": {"exp": self._json(t.rate, REAL)}})
        if weights:
            total = self._function("total_weight", Expr("+", tuple(weights.values())), REAL)
            destinations = [
                self._destination(self.flat.transitions[k], self.impulses.get(k, []))
                | {"probability": {"exp": self._json(Expr("/", (weight, total)), REAL)}}
                for k, weight in weights.items()
            ]
            edges.append(self._edge(self.vanishing, destinations))
        return edges

    def _edge(self, guard: Expr, destinations: list[Json]) -> Json:
        return {"location": "net", "guard": {"exp": self._json(guard, BOOL)}, "destinations": destinations}

    def _destination(self, t: FlatTransition, others: list[Json]) -> Json:
        assignments = []
        for place in t.inputs | t.outputs:
            left = make("+", [Expr("tokens", (), place), make("neg", [t.inputs.get(place, ZERO)])])
            after = make("+", [left, t.outputs.get(place, ZERO)])
            assignments.append({"ref": self.places[place], "value": self._json(after, INT)})
        return {"comment": t.name, "location": "net", "assignments": assignments + others}

    def _properties(self) -> list[Json]:
        flat = self.flat
        values = dict(flat.measures)
        for name, measure in flat.measures.items():
            numbers = sorted(leaves([measure], "query"))
            for k in numbers:
                if k not in self.queries:
                    self.queries[k] = Typed(self._query(flat.queries[k], name), REAL)
            if numbers and measure.op != "query":
                parts = {f"{name}.{part}": Expr("query", (), k) for part, k in enumerate(numbers, 1)}
                values |= parts
                self.warnings.append(
                    f"`{name}` is arithmetic over queries, which Storm skips; it can check {', '.join(parts)}"
                )
        results = {name: self._json(value, REAL) for name, value in values.items()}
        for k, assertion in enumerate(flat.assertions, 1):
            results[f"assertion {k} fails"] = {"op": "Pmax", "exp": self._eventually(_none([assertion]))}
        initial = {"op": "filter", "fun": "values", "states": {"op": "initial"}}
        return [{"name": name, "expression": initial | {"values": value}} for name, value in results.items()]

    def _eventually(self, condition: Expr) -> Json:
        return {"op": "U", "left": True, "right": self._json(condition, BOOL)}

    def _query(self, query: Query, measure: str) -> Json:
        kind, time = query.kind, query.time
        if time and (horizon := self.flat.constant(time)) in (0, math.inf):
            if kind in ("at", "averaged"):
                kind = "steady" if horizon else "at"
            time = None if horizon else ZERO
        goal = _all(_none([self.vanishing]), query.condition or ONE)
        if kind == "reach":
            bounds = {"time-bounds": {"upper": self._json(time, REAL)}} if time else {}
            return {"op": "Pmin", "exp": self._eventually(goal) | bounds}
        if kind == "time_to":
            return {"op": "Emin", "exp": 1, "accumulate": ["time"], "reach": self._json(goal, BOOL)}
        if kind == "at" and any(self.flat.transitions[k].immediate for k in query.reward.impulses):
            raise ModelError("JANI cannot state how often an immediate transition fires at an instant", query.span)
        scale = ONE
        if kind == "until":
            scale = self._before(goal, measure)
        elif kind == "averaged" and time:
            scale = make("/", [ONE, time])
        result = {"op": "Smin" if kind == "steady" else "Emin"} | self._reward(query, scale, measure)
        if kind == "at":
            del result["accumulate"]
        return result | ({"time-instant": self._json(time, REAL)} if time else {})

    def _before(self, goal: Expr, measure: str) -> Expr:
        """The condition that `goal` has not held yet. JANI's own `reach` is infinite if it may never hold."""
        name = self._name(f"passed_{measure}")
        passed = make("or", [_leaf(name, BOOL), goal])
        self.variables.append({"name": name, "type": BOOL, "initial-value": False})
        self.monitors.append({"ref": name, "value": self._json(passed, BOOL)})
        return _none([passed])

    def _reward(self, query: Query, scale: Expr, measure: str) -> Json:
        """A timed transition's impulse is earned at its rate, which has the same mean."""
        name, rates, accumulate = self._name(f"reward_{measure}"), [query.reward.rate], ["time"]
        self.variables.append({"name": name, "type": REAL, "transient": True, "initial-value": 0})
        for k, impulse in query.reward.impulses.items():
            t = self.flat.transitions[k]
            if t.immediate:
                value = _where(self.enabled[k], make("*", [scale, impulse]))
                self.impulses.setdefault(k, []).append({"ref": name, "value": self._json(value, REAL)})
                accumulate = ["steps", "time"]
            else:
                rates.append(_where(self.enabled[k], make("*", [t.rate, impulse])))
        rate = _where(_none([self.vanishing]), make("*", [scale, make("+", rates)]))
        self.rates.append({"ref": name, "value": self._json(rate, REAL)})
        return {"exp": name, "accumulate": accumulate}


def _is_ready(t: FlatTransition) -> Expr:
    """Whether a transition could fire if no other came first."""
    conditions = [t.guard]
    conditions += [make(">=", [Expr("tokens", (), place), count]) for place, count in t.inputs.items()]
    for place, count in t.inhibitors.items():
        conditions.append(make("or", [make("==", [count, ZERO]), make("<", [Expr("tokens", (), place), count])]))
    return _all(*conditions, make(">", [t.rate, ZERO]))
