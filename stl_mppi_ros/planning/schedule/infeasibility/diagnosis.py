"""Why a mission has no schedule: the clauses that conflict, and the deadline that would work."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations, islice, product

from stl_mppi_ros.errors import InfeasibleError
from stl_mppi_ros.files.text import printable, shorten
from stl_mppi_ros.planning.schedule.infeasibility.proof import is_impossible
from stl_mppi_ros.planning.schedule.search.attempts import HURRIED, STEADY, WAYPOINTS, Attempt
from stl_mppi_ros.planning.schedule.search.beam import MAX_STOPS, Search
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, deadlines, loosened
from stl_mppi_ros.planning.schedule.travel.lower_bounds import TravelBounds
from stl_mppi_ros.stl.formula import And, Formula, clauses

_SUBSETS = 60
"""The most subsets tried in search of a smaller conflict."""
_NAMED_CLAUSES, _QUOTED_CHARACTERS = 8, 100
_EXTENDED_ALONE = 3
"""How many clauses, the latest first, are each given more time before all are together."""
_OFFER_WITHIN, _LACK_WITHIN = 0.5, 0.05
"""Seconds to which the offered and the provably missing time are bisected."""
_SEARCHED_CLAUSES = 12
"""Without a proof, every subset costs a search; a longer mission is named whole."""
_LONG = 1e4
"""Seconds of extra time; a conflict that outlasts them is not about time."""
_OFFERS = STEADY._replace(stretch=1.15), STEADY
"""A deadline that is offered leaves some slack, if the rest of the mission allows it."""


@dataclass(frozen=True)
class Remedy:
    """More time for one of a conflict's clauses, or failing that for all, which resolves it.

    Attributes:
        lacks: seconds that the clauses provably lack; 0 if nothing is proven.
        extra: seconds more with which a schedule was found.
        deadlines: the clauses' deadlines with that extra time; none if they only have a start.
        suffices: whether that schedule is for the whole mission, and not the conflict alone.
    """

    clauses: tuple[int, ...]
    lacks: float
    extra: int
    deadlines: tuple[float, ...]
    suffices: bool

    def __str__(self) -> str:
        who = f"Clause {self.clauses[0] + 1}" if len(self.clauses) == 1 else "Each"
        need = f"lacks at least {self.lacks:.1f} s" if self.lacks else "needs more time"
        change = f"starting {self.extra} s later"
        if len(set(self.deadlines)) == 1:
            change = f"a deadline of {self.deadlines[0]:g} s"
        elif self.deadlines:
            change = f"{self.extra} s more on every deadline"
        but = "" if self.suffices else " for this conflict, but the mission has others"
        return f"{who} {need}; {change} would work{but}"


class Refusal(InfeasibleError):
    """An InfeasibleError that keeps its findings: the `conflict`ing clauses, and any `remedy`."""

    conflict: tuple[int, ...] = ()
    remedy: Remedy | None = None


def clause_name(formula: Formula, index: int) -> str:
    text = " ".join(clauses(formula)[index].source.text.split())
    return f"clause {index + 1} `{printable(shorten(text, _QUOTED_CHARACTERS))}`"


def conflict(situation: Situation, fails: Callable[[Situation], bool]) -> tuple[int, ...]:
    """A minimal set of clauses that fail together; the smallest, if there are few to try."""
    everything = tuple(dict.fromkeys(duty.clause for duty in situation.duties))
    fail = cache(lambda chosen: fails(_only(situation, chosen)))
    core = _minimal(everything, fail)
    smaller = (c for size in range(1, len(core)) for c in combinations(everything, size))
    return next(filter(fail, islice(smaller, _SUBSETS)), core)


def culprits(
    situation: Situation, found: Sequence[int], fails: Callable[[Situation], bool]
) -> tuple[int, ...]:
    """A conflict's clauses, with merged keep-outs narrowed down to those that play a part."""
    core = _only(situation, found)
    if not any(duty.members for duty in core.duties):
        return tuple(found)

    def fail(chosen: tuple[int, ...]) -> bool:
        duties, history = [], dict(core.history)
        for duty in core.duties:
            if parts := tuple(part for clause, part in duty.members if clause in chosen):
                leaf = Leaf(And(parts), kept=True, rule=True)
                history[leaf] = history[duty.fences[0]]
                duties.append(replace(duty, task=leaf))
            elif duty.clause in chosen and not duty.members:
                duties.append(duty)
        return fails(replace(core, duties=tuple(duties), history=history))

    members = (clause for duty in core.duties for clause, _ in duty.members)
    return _minimal(tuple(sorted({*found, *members})), fail)


def _minimal(core: tuple[int, ...], fail: Callable[[tuple[int, ...]], bool]) -> tuple[int, ...]:
    """Leaves out ever shorter runs of clauses, for as long as the rest still fail."""
    step = max(len(core) // 2, 1)
    while step:
        at = len(core)
        while at > 0:
            rest = core[: max(at - step, 0)] + core[at:]
            core = rest if rest and fail(rest) else core
            at -= step
        step //= 2
    return core


def describe(formula: Formula, found: Sequence[int], verb: str) -> str:
    """Such as "clause 1 `a` and clause 2 `b` cannot be met together"."""
    names = [clause_name(formula, index) for index in found[:_NAMED_CLAUSES]]
    names += [f"{len(found) - _NAMED_CLAUSES} more clauses"] if len(found) > _NAMED_CLAUSES else []
    if len(names) == 1:
        return f"{names[0]} {verb}"
    return f"{', '.join(names[:-1])} and {names[-1]} {verb} together"


def refuse(
    formula: Formula,
    situation: Situation,
    failed: Search,
    search: Search,
    travel_bounds: TravelBounds,
    *,
    proven: bool,
) -> Refusal:
    """The error for a `failed` search. It looks for causes until `search` has no budget left."""

    def in_time() -> bool:
        return not search.budget.is_used_up()

    def impossible(part: Situation) -> bool:
        return in_time() and is_impossible(part, travel_bounds)

    def unsolved(part: Situation) -> bool:
        return search.find(part, (*HURRIED[1:], WAYPOINTS)) is None and in_time()

    if failed.overflowed and not proven:
        reason = f"no schedule found: the mission unrolls into over the limit of {MAX_STOPS} stops"
        return Refusal(reason, proven=False)
    found = tuple(dict.fromkeys(duty.clause for duty in situation.duties))
    if proven or len(found) <= _SEARCHED_CLAUSES:
        found = conflict(situation, impossible if proven else unsolved)
    remedy = _remedy(situation, found, search, impossible if proven else lambda _: False)
    named = culprits(
        situation,
        found,
        lambda part: proven and in_time() and is_impossible(part, travel_bounds.afresh()),
    )
    if proven:
        reason = "impossible: " + describe(formula, named, "cannot be met")
    else:
        when = " in the time allowed" if failed.budget.timed_out else ""
        reason = f"no schedule found{when}, though one may exist: "
        reason += describe(formula, named, "could not be scheduled")
    if remedy:
        reason += f". {remedy}"
    elif proven and impossible(_extended(_only(situation, found), found, _LONG)):
        reason += ". More time would not help: there is no way for the robot to be where it must"
    refusal = Refusal(reason, proven=proven)
    refusal.conflict, refusal.remedy = named, remedy
    return refusal


def _remedy(
    situation: Situation,
    found: Sequence[int],
    search: Search,
    impossible: Callable[[Situation], bool],
) -> Remedy | None:
    def closes(clause: int) -> float:
        duties = [duty for duty in situation.duties if duty.clause == clause]
        if any(duty.members for duty in duties):
            return 0.0  # An offer would name one clause, and move many.
        return max(duty.start + max(deadlines(duty.task), default=0.0) for duty in duties)

    def works(scope: Situation, chosen: Sequence[int], pace: Attempt, extra: float) -> bool:
        return search.find(_extended(scope, chosen, extra), [pace]) is not None

    def unproven(chosen: Sequence[int], extra: float) -> bool:
        return not impossible(_extended(core, chosen, extra))

    core = _only(situation, found)
    timed = sorted(filter(closes, reversed(found)), key=closes, reverse=True)
    candidates = dict.fromkeys(
        [*((clause,) for clause in timed[:_EXTENDED_ALONE]), tuple(sorted(timed))]
    )
    # The whole mission is to work with the new deadline, unless it has other conflicts too.
    for scope, pace, chosen in product((situation, core), _OFFERS, candidates):
        if unproven(chosen, _LONG) and works(scope, chosen, pace, _LONG):
            extra = math.ceil(
                _threshold(partial(works, scope, chosen, pace), _LONG, _OFFER_WITHIN)[1]
            )
            lacks = (
                math.floor(10 * _threshold(partial(unproven, chosen), extra, _LACK_WITHIN)[0]) / 10
            )
            changed = _only(_extended(core, chosen, extra), chosen).duties
            ends = tuple(end for duty in changed for end in deadlines(duty.task))
            # Time that ran out during the search would leave `extra` far too large to be of use.
            return Remedy(chosen, lacks, extra, ends, scope is situation) if extra < _LONG else None
    return None


def _threshold(holds: Callable[[float], bool], high: float, within: float) -> tuple[float, float]:
    """Brackets the least value that holds, given that `high` does."""
    low = 0.0
    while high - low > within:
        # The answer is usually small, so grow from 8 s before halving.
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
