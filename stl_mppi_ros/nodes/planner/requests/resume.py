"""After a restart, picks up the mission that the monitor is still judging."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.msg import StlSpec, Verdict
from stl_mppi_ros.nodes.common.conversions import LATCHED, mission_from_msg, seconds_from_stamp
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest
from stl_mppi_ros.stl.printer import to_text
from stl_mppi_ros.stl.progression import Due, remainder


class Resumer:
    """Listens to the monitor until `close`, and submits at most one request."""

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
        logger = self._endpoints.node.get_logger()
        try:
            formula = mission_from_msg(spec).formula(signals=None)
            rests = [remainder(formula, met, elapsed, due) for due in Due]
        except (InputError, ValueError) as error:
            logger.warning(f"cannot resume mission {spec.id!r}: {error}")
            return
        # The strictest remainder is tried first. Each falls back on the next if it is infeasible.
        request = None
        for text in reversed(dict.fromkeys(to_text(rest) for rest in rests if rest is not None)):
            content = deepcopy(spec)
            content.formula = text
            request = MissionRequest(content, spec.id, resumes=spec, origin=now, fallback=request)
        if request is not None:
            logger.info(f"resuming mission {spec.id!r} at {elapsed:.1f} s")
            self._submit(request)

    def _on_spec(self, spec: StlSpec) -> None:
        self._spec = spec

    def _on_verdict(self, verdict: Verdict) -> None:
        self._verdict = verdict
