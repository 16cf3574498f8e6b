"""A mission file's judgement of a recording, with all that a reader needs to trust it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, shorten
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.verdict import Judgement, Verdict
from stl_mppi_ros.sim.scenario import load_mission, load_scenario
from stl_mppi_ros.sim.trace_signals import offered_signals, usual_max_gap, with_signals
from stl_mppi_ros.stl.evaluate import TIME_TOLERANCE, signals_read
from stl_mppi_ros.stl.formula import Always, Eventually, Formula, walk
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.traces.trace import Trace, read_trace


@dataclass(frozen=True)
class Review:
    """The `trace` is in mission time. `reason` says what decided the verdict, or what it lacks."""

    mission: Mission
    formula: Formula
    trace: Trace
    max_gap: float
    judgement: Judgement
    reason: str
    warnings: tuple[str, ...]


def review(
    mission_file: str | Path,
    recording: str | Path,
    *,
    topic: str | None = None,
    start: float | None = None,
    max_gap: float | None = None,
    complete: bool = False,
) -> Review:
    """`start` is the mission's time 0 on the recording's clock; by default its first sample."""
    mission, radius = load_mission(mission_file)
    trace = read_trace(recording, topic)
    if mission.frame and trace.frame and mission.frame.lstrip("/") != trace.frame:
        raise InputError(
            f"the mission is in the frame {quote(mission.frame)}, "
            f"but the recording is in {quote(trace.frame)}"
        )
    try:
        formula = mission.formula(radius, offered_signals(trace, mission.spec))
    except InputError as error:
        raise InputError(f"{mission_file}: {error}") from None
    names = signals_read(formula)
    needs_obstacles = "clearance" in names and "clearance" not in trace.columns
    trace = with_signals(trace, names, load_scenario(mission_file) if needs_obstacles else None)
    if start is not None:
        trace = replace(trace, times=trace.times + (trace.origin - start), origin=start)
    max_gap = usual_max_gap(trace) if max_gap is None else max_gap

    judgement = judge(formula, trace.times, trace.columns, max_gap, complete=complete)
    warnings = [*trace.warnings, *_unobserved(trace, max_gap)]
    as_whole = judgement
    has_open_end = any(
        isinstance(node, Always | Eventually) and node.window.end == math.inf
        for node in walk(formula)
    )
    if has_open_end and not complete and judgement.verdict is not Verdict.VIOLATED:
        as_whole = judge(formula, trace.times, trace.columns, max_gap, complete=True)
    if judgement.verdict is Verdict.SATISFIED and as_whole.verdict is Verdict.VIOLATED:
        warnings.append(f"after the mission had ended, {shorten(_reason(as_whole, trace), 200)}")
    reason = _reason(judgement, trace)
    if judgement.verdict is Verdict.UNDECIDED and as_whole.verdict is Verdict.SATISFIED:
        reason = (
            "kept throughout, but an 'always' with no window outlasts the recording; "
            "if that covers the whole mission, pass --complete"
        )
    return Review(mission, formula, trace, max_gap, judgement, reason, tuple(warnings))


def _reason(judgement: Judgement, trace: Trace) -> str:
    if clause := judgement.deciding_clause:
        return f"{clause.verdict.name.lower()} at {round(clause.time or 0, 3)} s: {clause.text}"
    undecided = [each for each in judgement.clauses if each.verdict is Verdict.UNDECIDED]
    text = min(undecided, key=lambda each: each.is_standing).text
    return f"what was observed up to {round(trace.times[-1], 3)} s does not decide: {text}"


def _unobserved(trace: Trace, max_gap: float) -> list[str]:
    notes = []
    if trace.times[0] > TIME_TOLERANCE:
        notes.append(f"the first {trace.times[0]:.6g} s of the mission were not recorded")
    steps = np.diff(trace.times)
    if max_gap < math.inf and (count := np.count_nonzero(steps > max_gap + TIME_TOLERANCE)):
        notes.append(
            f"nothing is known in {count} gap(s) of over {max_gap:.3g} s (see --max-gap); "
            f"the longest lasts {steps.max():.3g} s from {trace.times[steps.argmax()]:.6g} s"
        )
    return notes
