"""The search for a schedule: attempt after attempt, most of them beam searches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.schedule.guards import guarded
from stl_mppi_ros.planning.schedule.search.attempts import Attempt, brief_work
from stl_mppi_ros.planning.schedule.search.budget import Budget
from stl_mppi_ros.planning.schedule.search.itinerary import Itinerary
from stl_mppi_ros.planning.schedule.search.schedule import Schedule
from stl_mppi_ros.planning.schedule.search.subgoals import Subgoal
from stl_mppi_ros.planning.schedule.search.successors import Moves, Node
from stl_mppi_ros.planning.schedule.search.waypoints import through_waypoints
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, Place, horizon, size
from stl_mppi_ros.planning.schedule.travel.legs import LegCache

MAX_STOPS = 400
"""The most stops that one schedule may unroll into."""
_LOOK_AHEAD = 60.0
_MIN_PERIODS, _MAX_PERIODS = 4, 40
"""A patrol is scheduled that many seconds ahead, or to the last deadline, within these rounds."""
_WORTH_CUTTING = 1.5
"""A patrol that ends within this many look-aheads is scheduled whole."""
_GREEDY_NODES_PER_STOP = 10
_OPTIONS_PER_NODE = 12
"""After this many options for each place in the beam, a level makes do with the children it has."""
_FINALISTS = 3
"""The finished itineraries of a level that are timed in full and compared."""
_FOR_EVER = 1e6
"""Seconds. Ranks an endless dwell last, yet in order of arrival."""
_MOMENT = 0.25
"""Seconds. Nodes with equal prospects that are no further apart are the same."""
_LOYALTY = 1.0
"""Seconds by which a new order of stops has to beat the one being driven."""


class _Option(NamedTuple):
    node: Node
    subgoal: Subgoal
    place: Place
    leaves: float


@dataclass
class Search:
    """Beam search over itineraries, which grow by one stop at each level.

    A node is pruned once some duty cannot be met even at optimistic travel times, and of nodes with
    equal prospects only the earliest is kept. The search is sound but not complete. It runs on the
    thread that owns its leg cache, and a cancelled job ends at the next node.

    Attributes:
        guard: seconds to stay away from the edges of windows.
        budget: once it is used up, nothing more is tried.
        driving: the places of the schedule in use, which is kept unless another is better.
        overflowed: whether the last `find` gave up an itinerary for having too many stops.
    """

    leg_cache: LegCache
    guard: float
    budget: Budget
    driving: Sequence[Place] = ()
    overflowed: bool = False

    def find(self, situation: Situation, attempts: Sequence[Attempt]) -> Schedule | None:
        """The best schedule of the first attempt that has any."""
        self.overflowed = False
        for attempt in attempts:
            posed, renewal = _posed(situation, self.guard if attempt.guarded else 0.0)
            found = [
                (Schedule(posed, node.itinerary, self.leg_cache, attempt.pace, renewal), node)
                for node in self._solutions(posed, attempt)
            ]
            if found:
                return min(found, key=lambda entry: self._cost(*entry))[0]
            if self.overflowed:
                break  # Driving harder would only add stops.
        return None

    def _cost(self, schedule: Schedule, node: Node) -> tuple[int, float]:
        places = [stop.leg.place for stop in node.itinerary.stops]
        loyal = bool(places) and places[: len(self.driving)] == list(self.driving[: len(places)])
        return node.doubts, schedule.cost() - _LOYALTY * loyal

    def _solutions(self, situation: Situation, attempt: Attempt) -> list[Node]:
        errands = [d.end + horizon(d.task) for d in situation.duties if d.start == d.end]
        later = [d.end for d in situation.duties if d.start > situation.now + 1e-3]
        standing = situation.walls(max(errands + later, default=math.inf) - 4 * self.guard)
        places = self.leg_cache.place_count
        work = self.budget.spent + brief_work(places) if attempt.is_brief else math.inf
        moves = Moves(self.leg_cache, standing, attempt.pace, attempt.stretch, self.budget)
        root = moves.judge(Itinerary.starting(situation, self.leg_cache), situation.duties)
        if root is None or root.done:
            return [root] if root else []
        found: list[Node] = []
        if attempt.generations:
            if _is_one_errand(situation):
                return []
            itinerary = through_waypoints(
                situation,
                self.leg_cache,
                standing,
                attempt.pace,
                attempt.stretch,
                attempt.generations,
                self.budget,
            )
            return [replace(root, itinerary=itinerary)] if itinerary else []
        for width in attempt.widths:
            # One wider pass after a success is cheap, and often finds a shorter order.
            last = bool(found)
            ranks = [_by_deadline, _by_time, self._by_current_order] if width == 1 else [_by_time]
            for rank in ranks[: 3 if self.driving else 2]:
                # A greedy pass costs little, however long a patrol makes it.
                limit = moves.judged + (
                    _GREEDY_NODES_PER_STOP * MAX_STOPS if width == 1 else attempt.nodes
                )
                found += self._beam(moves, root, width, rank, limit, work)
            if last:
                break
        return found

    def _beam(
        self,
        moves: Moves,
        root: Node,
        width: int,
        rank: Callable[[_Option], tuple[float, ...]],
        limit: int,
        work: float,
    ) -> Iterator[Node]:
        beam, seen = [root], set[object]()
        for _ in range(MAX_STOPS):
            children: dict[object, Node] = {}
            options = [option for node in beam for option in _options(moves, node)]
            for tried, option in enumerate(sorted(options, key=rank), start=1):
                checkpoint()
                if moves.judged > limit or self.budget.spent > work or self.budget.is_used_up():
                    return
                for child in moves.visits(option.node, option.subgoal, option.place):
                    if _state(child) in seen and not child.done:
                        continue  # The stop has settled nothing.
                    rival = children.setdefault(child.signature, child)
                    children[child.signature] = min(rival, child, key=_merit)
                is_choosy = rank is _by_time and tried < _OPTIONS_PER_NODE * width
                if len(children) >= (2 * width if is_choosy else 1):
                    break
            ranked = sorted(children.values(), key=_merit)
            finished = [node for node in ranked if node.done]
            yield from finished[:_FINALISTS]
            beam = [node for node in ranked if not node.done][:width]
            seen.update(map(_state, beam))
            if not beam or (finished and finished[0].doubts <= beam[0].doubts):
                return
        self.overflowed = True

    def _by_current_order(self, option: _Option) -> tuple[float, ...]:
        expected = self.driving[len(option.node.itinerary.stops) :][:1]
        return option.place not in expected, *_by_deadline(option)


def _options(moves: Moves, node: Node) -> Iterator[_Option]:
    itinerary = node.itinerary
    for subgoal in dict.fromkeys(node.subgoals):
        for place in subgoal.leaf.places:
            hop = moves.hop(itinerary, place)
            begin = subgoal.begin(itinerary.time + hop) if math.isfinite(hop) else None
            if begin is not None:
                doubtful = subgoal.repeat or moves.leg_cache.poses.is_foreign(place)
                leaves = begin + (subgoal.dwell if math.isfinite(subgoal.dwell) else _FOR_EVER)
                yield _Option(node, subgoal._replace(repeat=doubtful), place, leaves)


def _by_time(option: _Option) -> tuple[float, ...]:
    node = option.node
    return node.doubts + option.subgoal.repeat, node.errands - option.subgoal.errand, option.leaves


def _by_deadline(option: _Option) -> tuple[float, ...]:
    return option.subgoal.repeat, option.subgoal.deadline, option.leaves


def _state(node: Node) -> object:
    return node.signature, node.itinerary.holding, node.itinerary.time // _MOMENT


def _merit(node: Node) -> tuple[float, ...]:
    return node.doubts, node.errands, node.itinerary.time


def _posed(situation: Situation, guard: float) -> tuple[Situation, float]:
    """The situation with guarded windows and long patrols cut short, and when to extend them."""
    now, renewal = situation.now, math.inf
    ends = [d.end + horizon(d.task) - now for d in situation.duties if not _recurs(d)]
    furthest = max([_LOOK_AHEAD, *filter(math.isfinite, ends)])
    duties = []
    for duty in situation.duties:
        start = max(duty.start - guard, now) if duty.start > now else duty.start
        end = duty.end + guard if duty.end > 0 else 0.0
        if _recurs(duty):
            period = horizon(duty.task) if math.isfinite(horizon(duty.task)) else _LOOK_AHEAD
            ahead = max(_MIN_PERIODS * period, min(furthest, _MAX_PERIODS * period), 1.0)
            if end > max(start, now) + _WORTH_CUTTING * ahead:
                end = max(start, now) + ahead
                renewal = min(renewal, end - ahead / 2)
        duties.append(Duty(guarded(duty.task, guard), start, end, duty.clause))
    return replace(situation, duties=tuple(duties)), renewal


def _is_one_errand(situation: Situation) -> bool:
    """Whether all that is asked, besides keep-outs, is one visit: the beam has tried that."""
    errands = (d.task for d in situation.duties if d.task not in situation.holding)
    return sum(map(size, errands)) <= 2


def _recurs(duty: Duty) -> bool:
    return duty.end > duty.start and not isinstance(duty.task, Leaf)
