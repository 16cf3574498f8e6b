"""From a formula's text to a syntax tree, with errors that point at the column."""

from __future__ import annotations

import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeAlias

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import printable, quote
from stl_mppi_ros.stl.dialects import FOREIGN_WORDS

MAX_LENGTH = 250_000
MAX_DEPTH = 100
MAX_TERM_TOKENS = 2_000
"""Names, numbers and symbols between one `and`, `or` or `implies` and the next."""
TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"

Syntax: TypeAlias = Any
"""A Tree or a Token. Lark 0.12 and 1.x annotate them in ways that no one type fits."""

# Conditions and numbers share one ladder, since a "(" does not tell which of them follows.
# The parser sorts them out, and can then say which was expected.
# A word before OPERAND is an operator only there, and is elsewhere free to name a signal.
_OPERAND = r"(_(?=\s*\[)|(?=\s*(\[(?!\s*t\s*\])|[(!¬□◻☐◇◊♢⋄⊤⊥])|\s+[\w.]))"
_GRAMMAR = r"""
?implication: disjunction (IMPLIES disjunction)*
?disjunction: conjunction (OR conjunction)*
?conjunction: until (AND until)*
?until: prefixed | until (UNTIL | SINCE) WINDOW? prefixed
?prefixed: comparison | NOT prefixed
         | (ALWAYS | EVENTUALLY | ONCE | HISTORICALLY) WINDOW? prefixed
?comparison: sum ((LESS | GREATER) sum)*
?sum: product | sum (PLUS | MINUS) product -> binary
?product: signed | product (TIMES | OVER) signed -> binary
?signed: atom | (PLUS | MINUS) signed | atom POWER signed -> binary
?atom: NUMBER | NAME _NOW?
     | NAME OPEN sum (COMMA sum)* CLOSE -> call
     | OPEN implication CLOSE -> group

IMPLIES.2: /(?i:implies)\b|[-=−]>|[→⇒⟹]/
OR.2: /(?i:or)\b|\|\|?|∨/
AND.2: /(?i:and)\b|&&?|∧/
UNTIL.2: /((?i:until)|U)(\b|_(?=\[))|𝒰_?/
ALWAYS.2: /((?i:always)|G)(\b|_(?=\[))|[□◻☐]_?|(?i:alw|globally)OPERAND/
EVENTUALLY.2: /((?i:eventually)|F)(\b|_(?=\[))|[◇◊♢⋄]_?|(?i:ev|finally)OPERAND/
SINCE.2: /((?i:since)|S)(\b|_(?=\[))/
ONCE.2: /((?i:once)|O)OPERAND/
HISTORICALLY.2: /((?i:historically|hist)|H)OPERAND/
NOT.2: /(?i:not)\b|!(?!=)|¬/
LESS: /<=?|[≤⩽≦]/
GREATER: />=?|[≥⩾≧]/
PLUS: "+"
MINUS: /[-−–]/
POWER.2: /\^|\*\*/
TIMES: /[*×·⋅]/
OVER: "/"
OPEN: "("
CLOSE: ")"
COMMA: ","
_NOW: /\[\s*t\s*\]/
WINDOW: /\[[^\[\]()]*\]/
NUMBER: /([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+−]?[0-9]+)?/
NAME: /[^\W\d]\w*(\.\w+)*|[⊤⊥]/
%ignore /\s+/
""".replace("OPERAND", _OPERAND)

_TEMPORAL_WORDS = ("always", "eventually", "until", "once", "historically", "since")
_KEYWORDS = (*_TEMPORAL_WORDS, "not", "and", "or", "implies")
_HINTS = {
    "=": "; compare with <= or >=, or write abs(a - b) <= tolerance",
    "!": "; compare with <= or >=, or write abs(a - b) >= tolerance",
    ",": "; write decimals with a point, not a comma",
    "[": "; a window such as [0,10] follows a temporal operator, and a signal is x or x[t]",
    ")": "; a value is missing, or this bracket was never opened",
}


class Fault(Exception):
    """Something wrong at an offset of a formula's text."""

    def __init__(self, cause: str, offset: int | None) -> None:
        super().__init__(cause)
        self.offset = offset or 0

    def explained(self, text: str) -> InputError:
        """The cause, above an excerpt with a caret under the place."""
        line_start = text.rfind("\n", 0, self.offset) + 1
        place = f"column {self.offset - line_start + 1}"
        if "\n" in text.strip():
            place = f"line {text.count(chr(10), 0, self.offset) + 1}, {place}"
        first = max(line_start, self.offset - 40)
        excerpt = printable(text[first : self.offset + 36].partition("\n")[0])
        caret = " " * (self.offset - first) + "^"
        return InputError(f"formula, {place}: {self}\n  {excerpt}\n  {caret}")


class _Limits:
    """Refuses runaway input as it is read, before the parser has spent time on it."""

    always_accept = ()

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        opened: list[Token] = []
        term_tokens = 0
        for token in stream:
            term_tokens = 0 if token.type in ("AND", "OR", "IMPLIES") else term_tokens + 1
            if token.type == "OPEN":
                opened.append(token)
            elif token.type == "CLOSE" and opened:
                opened.pop()
            if len(opened) > MAX_DEPTH:
                raise Fault(TOO_DEEP, token.start_pos)
            if term_tokens > MAX_TERM_TOKENS:
                cause = f"one term is longer than the limit of {MAX_TERM_TOKENS} symbols"
                raise Fault(cause, token.start_pos)
            yield token
        if opened:
            raise Fault("this bracket is never closed", opened[-1].start_pos)


@cache
def _lark() -> Lark:
    options: dict[str, Any] = {"postlex": _Limits(), "maybe_placeholders": False}
    return Lark(_GRAMMAR, start="implication", parser="lalr", **options)


def syntax_tree(text: str) -> Syntax:
    """Raises Fault for bad syntax, and InputError for a text that is empty or too long."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula is longer than the limit of {MAX_LENGTH} characters")
    if not text.strip():
        raise InputError("the formula is empty")
    try:
        return _lark().parse(text)
    except (UnexpectedCharacters, UnexpectedToken) as error:
        raise _syntax_fault(text, error) from None


def _syntax_fault(text: str, error: Any) -> Fault:
    if isinstance(error, UnexpectedCharacters):
        offset = error.pos_in_stream or 0
        found, hint = text[offset], ""
    elif error.token.type == "$END":
        return Fault("the formula ends too soon", len(text.rstrip()))
    else:
        found, offset = str(error.token), error.token.start_pos
        hint = "; expected a value" if "NAME" in error.expected else "; expected an operator"
    suspects = _suspects(text, offset, found)
    for word, start in suspects:
        if word in FOREIGN_WORDS:
            return Fault(FOREIGN_WORDS[word], start)
    for word, start in suspects:
        meant = get_close_matches(word[:20].lower(), _KEYWORDS, n=1, cutoff=0.75)
        if meant and meant[0] != word.lower():
            return Fault(f"unknown word {quote(word)}; did you mean '{meant[0]}'?", start)
    return Fault(f"unexpected {quote(found)}{_HINTS.get(found[0], hint)}", offset)


def _suspects(text: str, offset: int, found: str) -> list[tuple[str, int]]:
    """The words that may have made the parser stumble at `offset`, with their own offsets.

    An operator that we do not know is read as a signal, or before a bracket as a function.
    """

    def word_before(end: int) -> tuple[str, int]:
        before = text[:end].rstrip()
        word = re.split(r"\W", before[-20:])[-1]
        return word, len(before) - len(word)

    opened = []
    for bracket in re.finditer("[()]", text[:offset]):
        if bracket[0] == "(":
            opened.append(bracket.start())
        else:
            del opened[-1:]
    symbols = re.compile(r"<[-=]>|:=|#\[").finditer(text, max(offset - 2, 0), offset + 2)
    suspects = [(symbol[0], symbol.start()) for symbol in symbols]
    if found[0] not in "=!":  # What stands before these is a signal, whatever its name.
        suspects.append(word_before(offset))
    suspects.append((found, offset))
    return suspects + [word_before(start) for start in opened[-1:]]


def span(node: Syntax) -> tuple[int, int]:
    """Where a node's text starts and ends."""
    first = last = node
    while isinstance(first, Tree):
        first = first.children[0]
    while isinstance(last, Tree):
        last = last.children[-1]
    return first.start_pos or 0, (last.start_pos or 0) + len(last)
