"""After a restart, picks up the mission that the monitor is still judging."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import deepcopy

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.msg import StlSpec, Verdict
from stl_mppi_ros.nodes.common.conversions import LATCHED, mission_from_msg, seconds_from_stamp
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest
from stl_mppi_ros.stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Not,
    Or,
    Until,
    clauses,
    is_temporal,
)


def remainder(formula: Formula, met: Sequence[bool], elapsed: float) -> str:
    """What is still owed `elapsed` seconds in, with time counted from then; empty if nothing.

    Only the monitor knows the past, and only clause by clause. So a clause that is partly done is
    owed in full over what is left of its window.
    """
    parts = clauses(formula)
    owed = [part for part, done in zip(parts, met, strict=True) if not done]
    if all(map(_is_standing, owed)) and len(owed) < len(parts):
        return ""
    return " and ".join(f"({_later(part, elapsed)})" for part in owed if is_temporal(part))


def _is_standing(clause: Formula) -> bool:
    if isinstance(clause, Not):
        return isinstance(clause.operand, Eventually) and math.isinf(clause.operand.window.end)
    return isinstance(clause, Always) and math.isinf(clause.window.end)


def _later(formula: Formula, elapsed: float) -> str:
    match formula:
        case Not(operand):
            return f"not ({_later(operand, elapsed)})"
        case And(operands) | Or(operands):
            joint = " and " if isinstance(formula, And) else " or "
            return joint.join(f"({_later(operand, elapsed)})" for operand in operands)
        case Always(window) | Eventually(window) | Until(window):
            start, end = max(window.start - elapsed, 0.0), window.end - elapsed
            if end < 0:
                return "true" if isinstance(formula, Always) else "false"
            span = "" if math.isinf(end) else f"[{start:.3f},{end:.3f}]"
            if isinstance(formula, Until):
                return f"({formula.left.source.text}) until{span} ({formula.right.source.text})"
            word = "always" if isinstance(formula, Always) else "eventually"
            return f"{word}{span} ({formula.operand.source.text})"
    return formula.source.text


class Resumer:
    """Listens to the monitor until `close`, and submits at most one job."""

    def __init__(self, endpoints: Endpoints, submit: Callable[[MissionRequest], None]) -> None:
        self._endpoints = endpoints.enter_context(Endpoints(endpoints.node))
        self._submit = submit
        self._spec: StlSpec | None = None
        self._verdict: Verdict | None = None
        self._endpoints.subscription(StlSpec, "monitored_spec", self._on_spec, LATCHED)
        self._endpoints.subscription(Verdict, "verdict", self._on_verdict, LATCHED)

    def close(self) -> None:
        self._spec = None
        self._endpoints.close()

    def poll(self, now: float) -> None:
        spec, verdict = self._spec, self._verdict
        if spec is None or verdict is None or verdict.id != spec.id:
            return
        self.close()
        elapsed = now - seconds_from_stamp(spec.header.stamp)
        if not spec.formula or verdict.verdict != Verdict.UNDECIDED or elapsed < 0:
            return
        met = [clause.verdict == Verdict.SATISFIED for clause in verdict.clauses]
        logger, rest = self._endpoints.node.get_logger(), deepcopy(spec)
        try:
            rest.formula = remainder(mission_from_msg(spec).formula(), met, elapsed)
        except (InputError, ValueError) as error:
            logger.warning(f"cannot resume mission {spec.id!r}: {error}")
            return
        if rest.formula:
            logger.info(f"resuming mission {spec.id!r} at {elapsed:.1f} s")
            self._submit(MissionRequest(rest, spec.id, resumes=spec))

    def _on_spec(self, spec: StlSpec) -> None:
        self._spec = spec

    def _on_verdict(self, verdict: Verdict) -> None:
        self._verdict = verdict
