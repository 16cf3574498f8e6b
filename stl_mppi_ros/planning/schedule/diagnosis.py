"""Why a mission has no schedule: the clauses that conflict, and the deadline that would work."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, islice

from stl_mppi_ros.errors import InfeasibleError
from stl_mppi_ros.files.text import printable, shorten
from stl_mppi_ros.planning.schedule.itinerary import Situation
from stl_mppi_ros.planning.schedule.journeys import Journeys
from stl_mppi_ros.planning.schedule.proof import is_impossible
from stl_mppi_ros.planning.schedule.search import EASY, HURRIED, MAX_STOPS, Search
from stl_mppi_ros.planning.schedule.tasks import Duty, deadlines, loosened
from stl_mppi_ros.stl.formula import Formula, clauses

_SUBSETS = 60
_LONG = 1e4
"""Seconds of extra time; a conflict that outlasts them is not about time."""


@dataclass(frozen=True)
class Remedy:
    """More time for one clause that resolves a conflict.

    Attributes:
        lacks: seconds that the clause provably lacks; 0 if nothing is proven.
        extra: seconds with which a schedule was found.
        deadline: the clause's deadline with that extra time, if it has just one.
    """

    clause: int
    lacks: float
    extra: float
    deadline: float | None


class Refusal(InfeasibleError):
    """An InfeasibleError that keeps its findings: the `conflict`ing clauses, and any `remedy`."""

    conflict: tuple[int, ...] = ()
    remedy: Remedy | None = None


def clause_name(formula: Formula, index: int) -> str:
    text = " ".join(clauses(formula)[index].source.text.split())
    return f"clause {index + 1} `{printable(shorten(text, 100))}`"


def conflict(situation: Situation, fails: Callable[[Situation], bool]) -> tuple[int, ...]:
    """Clauses that fail together, none of which can be left out; the fewest, if few are in doubt."""
    everything = tuple(dict.fromkeys(duty.clause for duty in situation.duties))
    fail = cache(lambda chosen: fails(_only(situation, chosen)))
    core, step = everything, max(len(everything) // 2, 1)
    while step:
        at = len(core)
        while at > 0:
            rest = core[: max(at - step, 0)] + core[at:]
            core = rest if rest and fail(rest) else core
            at -= step
        step //= 2
    smaller = (c for size in range(1, len(core)) for c in combinations(everything, size))
    return next(filter(fail, islice(smaller, _SUBSETS)), core)


def describe(formula: Formula, found: Sequence[int], verb: str) -> str:
    """Such as "clause 1 `a` and clause 2 `b` cannot be met together"."""
    names = [clause_name(formula, index) for index in found[:8]]
    names += [f"{len(found) - 8} more clauses"] if len(found) > 8 else []
    if len(names) == 1:
        return f"{names[0]} {verb}"
    return f"{', '.join(names[:-1])} and {names[-1]} {verb} together"


def refuse(
    formula: Formula, situation: Situation, search: Search, journeys: Journeys, *, proven: bool
) -> Refusal:
    """The error for a mission with no schedule. It looks for causes until the search gives up."""

    def in_time() -> bool:
        return time.monotonic() < search.give_up

    def impossible(part: Situation) -> bool:
        return in_time() and is_impossible(part, journeys)

    def unsolved(part: Situation) -> bool:
        return search.find(part, HURRIED[1:]) is None and in_time()

    overflowed = search.overflowed
    found = conflict(situation, impossible if proven else unsolved)
    remedy = _remedy(situation, found, search, impossible if proven else lambda _: False)
    if proven:
        reason = "impossible: " + describe(formula, found, "cannot be met")
    else:
        reason = "no schedule found in the time allowed, though one may exist: "
        reason += describe(formula, found, "could not be scheduled")
    if remedy:
        reason += f". Clause {remedy.clause + 1} "
        reason += f"lacks at least {remedy.lacks:.1f} s" if remedy.lacks else "needs more time"
        if remedy.deadline is None:
            reason += f"; moving its times back by {remedy.extra:g} s would work"
        else:
            reason += f"; a deadline of {remedy.deadline:g} s would work"
    elif overflowed:
        reason += f". It unrolls into more than the limit of {MAX_STOPS} stops"
    elif proven and impossible(_extended(_only(situation, found), found, _LONG)):
        reason += ". More time would not help: there is no way for the robot to be where it must"
    refusal = Refusal(reason, proven=proven)
    refusal.conflict, refusal.remedy = found, remedy
    return refusal


def _remedy(
    situation: Situation,
    found: Sequence[int],
    search: Search,
    impossible: Callable[[Situation], bool],
) -> Remedy | None:
    """Extra time for one of the conflict's clauses, trying those that end last first."""

    def times(clause: int) -> list[float]:
        return [end for d in situation.duties if d.clause == clause for end in deadlines(d.task)]

    def closes(clause: int) -> float:
        starts = [duty.start for duty in situation.duties if duty.clause == clause]
        return max(starts) + max(times(clause), default=0.0)

    core = _only(situation, found)
    # The whole mission is to work with the new deadline, unless it has other conflicts too.
    for scope in (situation, core):
        for clause in sorted(reversed(found), key=closes, reverse=True)[:3]:

            def works(extra: float, part: Situation = scope, clause: int = clause) -> bool:
                return search.find(_extended(part, [clause], extra), EASY[1:]) is not None

            def unproven(extra: float, clause: int = clause) -> bool:
                return not impossible(_extended(core, [clause], extra))

            if closes(clause) > 0 and unproven(_LONG) and works(_LONG):
                extra = math.ceil(_threshold(works, _LONG, 0.5)[1])
                lacks = math.floor(10 * _threshold(unproven, extra, 0.05)[0]) / 10
                ends = times(clause)
                return Remedy(clause, lacks, extra, ends[0] + extra if len(ends) == 1 else None)
    return None


def _threshold(holds: Callable[[float], bool], high: float, within: float) -> tuple[float, float]:
    """Brackets the least value that holds, given that `high` does."""
    low = 0.0
    while high - low > within:
        middle = min((low + high) / 2, 4 * low + 8)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low, high


def _only(situation: Situation, chosen: Sequence[int]) -> Situation:
    return replace(situation, duties=tuple(d for d in situation.duties if d.clause in chosen))


def _extended(situation: Situation, chosen: Sequence[int], extra: float) -> Situation:
    def later(duty: Duty) -> Duty:
        if deadlines(duty.task):
            return replace(duty, task=loosened(duty.task, extra))
        if duty.start > situation.now:
            return replace(duty, start=duty.start + extra, end=duty.end + extra)
        return duty

    duties = tuple(later(d) if d.clause in chosen else d for d in situation.duties)
    return replace(situation, duties=duties)
