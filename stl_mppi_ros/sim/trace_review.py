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
from stl_mppi_ros.sim.trace_signals import offered_signals, with_signals
from stl_mppi_ros.stl.evaluate import TIME_TOLERANCE, signals_read
from stl_mppi_ros.stl.formula import (
    Always,
    And,
    Eventually,
    Expression,
    Formula,
    Or,
    Past,
    Temporal,
    Until,
    children,
    walk,
)
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.stl.signals import TIME, VELOCITY
from stl_mppi_ros.traces.recording import ReadOptions, usual_gap
from stl_mppi_ros.traces.trace import Trace, read_trace

SIGNAL_TIMEOUT = 5.0
"""Seconds for which a value from another topic holds, as in the monitor node."""
_LONGEST_STAGGER = 2.0
"""Seconds by which a topic may begin after the pose, and still move time 0."""
_SUSPECT_STEP = 5.0
"""Few robots are logged this many seconds apart, and many this many milliseconds."""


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
    options: ReadOptions | None = None,
    start: float | None = None,
    max_gap: float | None = None,
    complete: bool = False,
    signal_timeout: float = SIGNAL_TIMEOUT,
) -> Review:
    """`start` is the mission's time 0 on the recording's clock; by default its first sample."""
    mission, radius = load_mission(mission_file)
    trace = read_trace(recording, replace(options or ReadOptions(), frame=mission.frame))
    if trace.lost_start and start is None:
        raise InputError(
            f"{recording}: {trace.warnings[0]}; give the mission's time 0 with --start"
        )
    try:
        formula = mission.formula(radius, offered_signals(trace, mission.spec))
    except InputError as error:
        hint = "\n--signal NAME=... adds a signal" if "unknown signal" in str(error) else ""
        raise InputError(f"{mission_file}: {error}{hint}") from None
    notes = [*_check_time_unit(trace, formula, recording), *_past_at_time_zero(formula)]
    if complete and trace.lost_end:
        complete = False
        notes.append("--complete is ignored, since the end of the recording is lost")
    names = signals_read(formula) - ({TIME} - trace.series.keys())
    max_gap = usual_gap(trace.times) if max_gap is None else max_gap
    needs_obstacles = "clearance" in names and "clearance" not in {*trace.columns, *trace.series}
    scenario = load_scenario(mission_file) if needs_obstacles else None
    trace = with_signals(trace, names, scenario, max_gap, signal_timeout)
    if start is not None:
        trace = replace(trace, times=trace.times + (trace.origin - start), origin=start)

    judgement = judge(formula, trace.times, trace.columns, max_gap, complete=complete)
    is_open = judgement.verdict is Verdict.UNDECIDED and start is None
    if is_open and (delay := _stagger(trace, names)):
        notes.append(f"time 0 is {delay:.3g} s into the recording, where every signal has begun")
        trace = replace(trace, times=trace.times - delay, origin=trace.origin + delay)
        judgement = judge(formula, trace.times, trace.columns, max_gap, complete=complete)
    if complete and judgement.verdict is Verdict.UNDECIDED:
        due = _due_by(formula, float(trace.times[-1]))
        judgement = judge(due, trace.times, trace.columns, max_gap, complete=True)
    warnings = [*trace.warnings, *notes, *_unobserved(trace, max_gap)]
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
    if (
        judgement.verdict is Verdict.UNDECIDED
        and as_whole.verdict is Verdict.SATISFIED
        and not trace.lost_end
    ):
        reason = (
            "kept throughout, but an 'always' with no window outlasts the recording; "
            "if that covers the whole mission, pass --complete"
        )
    trace = replace(trace, columns={TIME: trace.times, **trace.columns})
    return Review(mission, formula, trace, max_gap, judgement, reason, tuple(warnings))


def _due_by(formula: Formula, end: float) -> Formula:
    """The formula with the mission's end as the deadline of each outermost goal that has none."""
    match formula:
        case And(operands) | Or(operands):
            return replace(formula, operands=tuple(_due_by(part, end) for part in operands))
        case Eventually(window) | Until(window) if window.start <= end < window.end == math.inf:
            return replace(formula, window=replace(window, end=end))
    return formula


def _check_time_unit(trace: Trace, formula: Formula, recording: str | Path) -> list[str]:
    """Refuses times with no unit that, taken as seconds, would step over the formula's windows."""
    if trace.has_time_unit or len(trace.times) < 2:
        return []
    step = float(np.percentile(np.diff(trace.times), 75))
    ends = [node.window.end for node in walk(formula) if isinstance(node, Temporal | Past)]
    shortest = min(filter(None, ends), default=math.inf)
    steps = f"read as seconds, the samples are {step:g} s apart"
    advice = "give the unit of the times with --time-unit (s, ms, us or ns)"
    if step >= 1 and step > shortest:
        raise InputError(f"{recording}: {steps}, longer than a window of {shortest:g} s; {advice}")
    if step < _SUSPECT_STEP:
        return []
    is_recorded = not trace.columns.keys().isdisjoint(VELOCITY | {"v"})
    if signals_read(formula) & ({TIME} if is_recorded else VELOCITY | {TIME}):
        raise InputError(f"{recording}: {steps}, and the formula reads time or speed; {advice}")
    return [f"{steps}; if that is wrong, {advice}"]


def _past_at_time_zero(node: Formula | Expression) -> list[str]:
    """RTAMT's users write `historically p` for a whole run, and read its last value."""
    if isinstance(node, Past):
        text = quote(node.source.text)
        return [f"{text} is judged at time 0, which has no past; put it inside an 'always'"]
    below = () if isinstance(node, Temporal) else children(node)
    return [note for child in below for note in _past_at_time_zero(child)]


def _stagger(trace: Trace, names: frozenset[str]) -> float:
    """How long after the first sample the last of several topics begins, if that is soon."""
    if not trace.is_staggered or not names:
        return 0.0
    first = max(int(np.isfinite(trace.columns[name]).argmax()) for name in names)
    return float(trace.times[first]) if trace.times[first] <= _LONGEST_STAGGER else 0.0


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
