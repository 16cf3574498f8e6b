"""An evolution strategy over timed waypoints, for duties that give a beam search no lead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.schedule.search.budget import Budget
from stl_mppi_ros.planning.schedule.search.drives import DriveModel, Drives

_WAYPOINTS = 8
_PARENTS, _CHILDREN = 16, 12
"""Each parent is replaced only by its own children, which keeps the population varied."""
_TEMPERATURE = 4.0
"""The typical loss of fitness that is accepted, to leave a local optimum."""
_PER_WAYPOINT, _PER_TRAVEL = 2.0, 10.0
"""The fitness that a waypoint costs, and that driving for the whole mission does."""
_STALE = 40
"""Generations without a new best, after which a parent starts again from standing still."""
_POLISH = 12
"""Generations for which drives that meet the duties are improved before they are offered."""
_OFFERED = 2
_STEP_SHARES = (0.005, 0.3)
"""The smallest and largest typical step, as a share of the area's span or the mission's time."""
_MUTATIONS = {"move": 4, "retime": 3, "delay": 1, "redraw": 2, "add": 4, "split": 2, "drop": 1}
"""How often each kind of change is made."""
_SECOND_MUTATION, _CROSSOVER = 0.4, 0.12
"""The share of children that are changed twice, and that end as another parent does."""


class Evolution:
    """Maximises the sum of the duties' robustness over drives, less a little for their length.

    It runs several (1 + lambda) evolution strategies (Beyer and Schwefel, 2002) with annealed
    acceptance and restarts. Its random numbers are the same on every run. For one thread.
    """

    def __init__(self, model: DriveModel, budget: Budget) -> None:
        self._model, self._budget = model, budget
        self._random = np.random.default_rng(0)
        self._now, self._seconds = model.situation.now, model.ends - model.situation.now
        # New waypoints are drawn where some leaf, or its complement, is rare.
        inside = np.array([scores > 0 for scores in model.scores.values()])
        shares = inside.mean(axis=1, keepdims=True)
        weights = (1 / np.where(inside, shares, 1 - shares).clip(1e-9)).mean(axis=0)
        self._cumulative = np.cumsum(weights / weights.sum())

    def drives(self, generations: int) -> Iterator[Drives]:
        """Single drives that meet every duty at the model's samples, as they are found."""
        points = np.tile(self._model.start, (_PARENTS, _WAYPOINTS, 1))
        parents = Drives(np.full((_PARENTS, _WAYPOINTS), np.inf), points)
        fitness, best, improved = np.full((3, _PARENTS), -np.inf)
        meets, polished = np.zeros(_PARENTS, bool), 0
        for generation in range(generations):
            checkpoint()
            if self._budget.is_used_up():
                return
            self._budget.spent += self._model.work
            children = self._children(parents)
            values, met = self._fitness(children)
            chosen = values.reshape(_PARENTS, -1).argmax(axis=1) + _CHILDREN * np.arange(_PARENTS)
            luck = self._random.exponential(_TEMPERATURE, _PARENTS) * ~meets
            taken = (values[chosen] + luck >= fitness) & (met[chosen] | ~meets)
            rows = chosen[taken]
            parents.times[taken], parents.points[taken] = (
                children.times[rows],
                children.points[rows],
            )
            fitness[taken], meets[taken] = values[rows], met[rows]
            improved[fitness > best + 1] = generation
            np.copyto(best, fitness, where=improved == generation)
            spent = (generation - improved > _STALE) & ~meets
            polished += bool(meets.any())
            if polished >= _POLISH or generation == generations - 1:
                for row in [row for row in np.argsort(-fitness) if meets[row]][:_OFFERED]:
                    yield parents[np.array([row])]
                    spent[row] = True
                polished = 0
            parents.times[spent], meets[spent] = np.inf, False
            fitness[spent] = best[spent] = -np.inf

    def _fitness(self, drives: Drives) -> tuple[Floats, np.ndarray]:
        timing = self._model.timing(drives)
        scores = self._model.judge(timing)
        cost = _PER_WAYPOINT * np.isfinite(drives.times).sum(axis=1)
        cost += _PER_TRAVEL * timing.travel.sum(axis=1) / self._seconds
        return scores.sum(axis=0, dtype=float) - cost, np.asarray((scores > 0).all(axis=0))

    def _children(self, parents: Drives) -> Drives:
        random, count = self._random, _PARENTS * _CHILDREN
        children = parents[np.arange(count) // _CHILDREN]
        mates, cuts = parents[random.integers(_PARENTS, size=count)], self._any_times(count)
        cuts[random.random(count) >= _CROSSOVER] = np.inf
        early = np.where(children.times < cuts[:, None], children.times, np.inf)
        late = np.where(mates.times >= cuts[:, None], mates.times, np.inf)
        children = _sorted(np.hstack([early, late]), np.hstack([children.points, mates.points]))
        children = self._mutated(children, np.isinf(cuts))
        return self._mutated(children, random.random(count) < _SECOND_MUTATION)

    def _mutated(self, drives: Drives, chosen: np.ndarray) -> Drives:
        """Changes one waypoint of each chosen drive, in place."""
        random, model, times, points = self._random, self._model, drives.times, drives.points
        count, rows = len(times), np.arange(len(times))
        used = np.isfinite(times).sum(axis=1)
        at = (random.random(count) * used).astype(int)
        kinds = random.choice([*_MUTATIONS], count, p=_shares([*_MUTATIONS.values()]))
        kinds[used == 0], kinds[~chosen] = "add", ""
        least, most = np.log(_STEP_SHARES)
        steps = np.exp(random.uniform(least, most, count))
        moves = model.span * steps[:, None] * random.normal(size=points[:, 0].shape)
        delays = self._seconds * steps * random.normal(size=count)
        drawn = model.nodes[np.searchsorted(self._cumulative[:-1], random.random(count))]
        before = np.where(at[:, None] > 0, points[rows, at - 1], model.start)
        between = before + random.random((count, 1)) * (points[rows, at] - before)

        # A new waypoint takes the last slot, which is free unless the drive is full.
        add, split, redraw = (kinds == kind for kind in ("add", "split", "redraw"))
        times[add, -1], points[add, -1] = self._any_times(count)[add], drawn[add]
        times[split, -1] = times[split, at[split]] - 1e-3
        points[split, -1] = (between + moves)[split]
        points[redraw, at[redraw]] = drawn[redraw]
        points[rows, at] += moves * (kinds == "move")[:, None]
        times[rows, at] += np.where(kinds == "drop", np.inf, delays * (kinds == "retime"))
        times += (delays * (kinds == "delay"))[:, None] * (np.arange(_WAYPOINTS) >= at[:, None])
        return _sorted(times, points.clip(model.nodes[0], model.nodes[-1]))

    def _any_times(self, count: int) -> Floats:
        """Mostly spread over the mission, and now and then at once."""
        return self._now + self._seconds * self._random.uniform(-0.1, 0.9, count)


def _shares(weights: list[int]) -> Floats:
    return np.array(weights) / sum(weights)


def _sorted(times: Floats, points: Floats) -> Drives:
    order = np.argsort(times, axis=1, kind="stable")[:, :_WAYPOINTS]
    rows = np.arange(len(times))[:, None]
    return Drives(times[rows, order], points[rows, order])
