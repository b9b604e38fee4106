"""Parse text with the grammar, one statement at a time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

from lark import Lark, UnexpectedToken

from srn.errors import ModelError, Problem, Source, Span, raise_together
from srn.files import shipped
from srn.language.decoding import clean
from srn.language.spelling import STATEMENTS, plain_text
from srn.language.syntax import TOO_DEEP, Rules, Word
from srn.model import limits
from srn.model.expr import Expr
from srn.model.names import normal_name
from srn.model.net import Declaration, Measure, Net

END = "$END"


def parse(text: str, name: str = "<text>") -> Net:
    """The net as written. Only its syntax is checked, unless that fails."""
    source = clean(text, name)
    declarations: list[Declaration] = []
    problems: list[Problem] = []
    for words in _statements(source):
        try:
            declarations += _reduce(words, "statement")
        except ModelError as failure:
            problems += failure.problems
    raise_together(problems)
    return Net(tuple(declarations), name)


def parse_expression(text: str, name: str = "<expression>") -> Expr:
    return _reduce(list(_words(clean(text, name))), "expression")


def parse_measure(text: str) -> str | Measure:
    """A measure's name or member; `name = expression`; or an expression, which its own text names."""
    source = clean(text.strip(), "<measure>")
    words = list(_words(source))
    if words[0].type == "NAME" and words[1].text == "=":
        return Measure(words[0].text, _reduce(words[2:], "expression"), span=words[0].span)
    value = _reduce(words, "expression")
    if value.op == "name":
        return value.value
    if value.op == "index" and all(index.op == "number" for index in value.args):
        return "".join(word.text for word in words)
    return Measure(source.text, value, span=value.span)


@cache
def _lark() -> Lark:
    grammar = (shipped("grammars") / "net.lark").read_text(encoding="utf-8")
    start = ["statement", "expression", "stray"]
    return Lark(grammar, parser="lalr", lexer="basic", start=start, keep_all_tokens=True, transformer=Rules())


def _words(source: Source) -> Iterator[Word]:
    """The tokens, and then END."""
    end = 0
    for token in _lark().parse_interactive(plain_text(source.text), "statement").lexer_thread.lex(None):
        end = token.end_pos
        span = Span(source, token.start_pos, end)
        yield Word(token.type, normal_name(span.text) if token.type == "NAME" else token.value, span)
    yield Word(END, "", Span(source, end, end))


def _statements(source: Source) -> Iterator[list[Word]]:
    """The words of each statement, and then the word that follows it."""
    words: list[Word] = []
    for word in _words(source):
        if words and (word.text in STATEMENTS or word.type == END):
            yield [*words, word]
            words = []
        words.append(word)


def _reduce(words: list[Word], start: str) -> Any:
    state = _lark().parse_interactive("", start).parser_state
    try:
        for word in words[:-1]:
            state.feed_token(word)
        word = words[-1]
        return state.feed_token(word._replace(type=END), True)
    except UnexpectedToken:
        raise ModelError(f"unexpected `{word.span.text}`", word.span) from None
