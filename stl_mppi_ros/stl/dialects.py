"""What formulas from RTAMT, Breach and MoonLight bring along, and our words for theirs."""

from __future__ import annotations

import re

_COMMENT = re.compile(r"(?:^|(?<=;))[ \t]*(?://|#(?!\[)).*", re.MULTILINE)
_HEADING = re.compile(r"\s*(?:formula\s+)?[^\W\d]\w*\s*(?::=|=(?![=>]))")
_PLAIN_VALUE = re.compile(
    r"[-+(\s]*(?:(?:true|false)\b|[⊤⊥]|[\w.]+\b[\s);]*(?:$|(?:and|or|implies)\b|[&|∧∨]|[-=]>))",
    re.IGNORECASE,
)
"""With this after it, `docked =` is a comparison that we lack, and not the formula's name."""

_ONE_FORMULA = "give the formula alone, with its parameters and named parts written in place"
_ADVICE = {
    ("next", "s_next", "X", "sX"): "write eventually[d,d] p, where d is the sampling period",
    ("prev", "s_prev", "Y", "sY"): "write once[d,d] p, where d is the sampling period",
    ("rise",): "write p and once[d,d] not p, where d is the sampling period",
    ("fall",): "write not p and once[d,d] p, where d is the sampling period",
    ("iff", "<->", "<=>", "↔", "⇔"): "write (p implies q) and (q implies p)",
    ("xor",): "write (p or q) and not (p and q)",
    ("unless", "W"): "write always p or p until q",
    ("release", "R"): "write not (not p until not q)",
    ("~",): "write not",
    ("{", "}"): "group with ( and )",
    ("#[",): "write a comparison in ( and )",
    ("somewhere", "everywhere", "escape", "reach", "surround"): (
        "for space, write in(region), clear(region) or dist(region)"
    ),
    ("specification", "import", "input", "output", "const", "float", "int"): _ONE_FORMULA,
    ("signal", "param", "domain", "formula", ";", ":="): _ONE_FORMULA,
}
FOREIGN_WORDS = {
    word: f"'{word}' is not in this language; {advice}"
    for words, advice in _ADVICE.items()
    for word in words
}


def bare_formula(text: str) -> str:
    """The text with blanks for comments, a leading `name =` and a last `;`. Columns stay put."""
    text = _COMMENT.sub(lambda comment: " " * len(comment[0]), text)
    heading = _HEADING.match(text)
    if heading and not _PLAIN_VALUE.match(text, heading.end()):
        text = re.sub(r"\S", " ", heading[0]) + text[heading.end() :]
    return text.rstrip().removesuffix(";")
