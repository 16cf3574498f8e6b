"""The side panel's HTML. Every text from a topic is escaped."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from html import escape

from stl_mppi_ros.files.text import printable
from stl_mppi_ros.msg import ClauseVerdict, PlannerStatus, Verdict
from stl_mppi_ros.nodes.common.conversions import STATE_NAMES

_GREEN, _RED, _AMBER, _BLUE, _GREY = "#4cd17e", "#ff6b5e", "#f5c04a", "#38a0ff", "#9aa3b2"
_VERDICTS = {
    Verdict.UNDECIDED: ("undecided", _AMBER),
    Verdict.SATISFIED: ("satisfied", _GREEN),
    Verdict.VIOLATED: ("violated", _RED),
}
_STATE_COLOURS = {
    PlannerStatus.RUNNING: _BLUE,
    PlannerStatus.PAUSED: _AMBER,
    PlannerStatus.FAILED: _RED,
}
_MAX_CLAUSES, _MAX_TEXT = 40, 600
_CARD = "margin:6px 0;padding:7px 10px;border-radius:6px;background:#ffffff0d;border-left:3px solid"
_ROW = "display:flex;justify-content:space-between;gap:8px;align-items:baseline"
_CODE = "font:12px ui-monospace,monospace;color:#e8ecf3;white-space:pre-wrap;overflow-wrap:anywhere"


def render(
    name: str,
    status: PlannerStatus | None,
    verdict: Verdict | None,
    deadlines: Mapping[str, float],
    notes: Iterable[str] = (),
) -> str:
    """`deadlines` has the mission time at which each clause's last window closes, by its text."""
    parts = [_headline(name, status)]
    if status and status.refusal:
        parts.append(_card(_RED, _text(status.refusal), "refused", "", "refusal"))
    if status and status.reason and status.reason != status.refusal:
        parts.append(_card(_AMBER, _text(status.reason), "", ""))
    if status and verdict and verdict.id == status.mission_id and verdict.clauses:
        word, colour = _VERDICTS.get(verdict.verdict, _VERDICTS[Verdict.UNDECIDED])
        parts.append(
            f'<div style="{_ROW};margin-top:10px"><span style="color:{_GREY}">Monitor</span>'
            f'<b class="verdict" style="color:{colour}">{word}</b></div>'
        )
        for clause in verdict.clauses[:_MAX_CLAUSES]:
            parts.append(_clause(clause, deadlines.get(clause.text, 0.0) - status.mission_time))
        if (more := len(verdict.clauses) - _MAX_CLAUSES) > 0:
            parts.append(f"<div>and {more} more clauses</div>")
    parts += [_card(_GREY, _text(note), "", "") for note in notes]
    return f'<div style="padding:4px 12px 10px;font-size:13px">{"".join(parts)}</div>'


def _headline(name: str, status: PlannerStatus | None) -> str:
    state, colour, times = "no planner yet", _GREY, ""
    if status:
        state = STATE_NAMES.get(status.state, "unknown")
        colour, times = _STATE_COLOURS.get(status.state, _GREY), f"{status.mission_time:.1f} s"
        if status.state == PlannerStatus.RUNNING and math.isfinite(status.slack):
            times += f" · {status.slack:.1f} s to spare"
    return (
        f'<div style="{_ROW}"><b style="font-size:17px;color:{colour}">{_text(name)} {state}</b>'
        f'<span style="color:{_GREY}">{times}</span></div>'
    )


def _clause(clause: ClauseVerdict, left: float) -> str:
    word, colour = _VERDICTS.get(clause.verdict, _VERDICTS[Verdict.UNDECIDED])
    detail = ""
    if clause.verdict != Verdict.UNDECIDED:
        proof = clause.robustness_lower if word == "satisfied" else clause.robustness_upper
        detail = f"robustness {proof:.2f}" if abs(proof) < 1e5 else ""
    elif left > 0:
        detail = f"{left:.0f} s left"
    elif 0 < clause.robustness_upper < 1e5:
        word, colour, detail = "undecided", _BLUE, f"kept so far, by {clause.robustness_upper:.2f}"
    return _card(colour, _text(" ".join(clause.text.split())), word, detail, "clause")


def _card(colour: str, body: str, word: str, detail: str, kind: str = "note") -> str:
    footer = (
        f'<div style="{_ROW};font-size:12px"><span style="color:{colour}">{word}</span>'
        f'<span style="color:{_GREY}">{detail}</span></div>'
    )
    return (
        f'<div class="{kind}" style="{_CARD} {colour}"><div style="{_CODE}">{body}</div>'
        f"{footer if word else ''}</div>"
    )


def _text(text: str) -> str:
    return escape("\n".join(map(printable, text[:_MAX_TEXT].splitlines())))
