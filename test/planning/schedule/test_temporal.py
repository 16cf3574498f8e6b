"""Intervals, the simple temporal network and the disjunctive problem, against brute force."""

import math
import random
from itertools import pairwise, product

import numpy as np

from stl_mppi_ros.planning.schedule.temporal import intervals
from stl_mppi_ros.planning.schedule.temporal.dtp import DisjunctiveTemporalProblem
from stl_mppi_ros.planning.schedule.temporal.stn import Event, SimpleTemporalNetwork, TimePoint

END, POINTS = 6, 4
HALVES = np.arange(0, 2 * END + 0.5, 0.5).tolist()
TIMINGS = np.array([(0, *times) for times in product(range(END + 1), repeat=POINTS)])
"""With whole gaps, a problem that has a solution has a whole one, its extremes included."""
WITHIN = [gap for i in range(1, POINTS + 1) for gap in ((0, i, 0), (i, 0, -END))]


def draw_spans(draw):
    starts = draw.choices(range(END + 3), k=draw.randrange(5))
    return [(start, start + draw.randrange(4)) for start in starts]


def covered(spans):
    return {t for t in HALVES if any(a <= t <= b for a, b in spans)}


def draw_gap(draw):
    return *draw.sample(range(POINTS + 1), 2), draw.randint(-3, 3)


def meets(gap):
    return TIMINGS[:, gap[1]] - TIMINGS[:, gap[0]] >= gap[2]


def test_sets_of_intervals_agree_with_sets_of_instants():
    draw = random.Random(0)
    for _ in range(500):
        raw = draw_spans(draw), draw_spans(draw)
        first, second = map(intervals.union, raw)
        assert covered(first) == covered(raw[0])
        assert all(a[1] < b[0] for a, b in pairwise(first))
        assert covered(intervals.intersection(first, second)) == covered(first) & covered(second)
        assert {t for t in HALVES if intervals.containing(first, t)} == covered(first)
        start, end = sorted(draw.choices(range(2 * END), k=2))
        missing = covered([(start, end)]) - covered(first)
        gap = intervals.first_gap(first, start, end)
        assert (None if gap is None else math.ceil(2 * gap) / 2) == min(missing, default=None)


def test_a_network_gives_the_extremes_of_all_its_solutions():
    draw, solvable = random.Random(1), 0
    for _ in range(300):
        gaps = WITHIN + [draw_gap(draw) for _ in range(4)]
        solutions = TIMINGS[np.all([meets(gap) for gap in gaps], axis=0)]
        if not len(solutions):
            continue
        solvable += 1
        network, actual = SimpleTemporalNetwork(), draw.choice(solutions).tolist()
        for key in range(1, POINTS + 1):
            network.point(Event.at(actual[key], key))
        for first, second, seconds in gaps:
            network.order(TimePoint(first, seconds), TimePoint(second))
        for key in draw.sample(range(1, POINTS + 1), POINTS):
            assert network.earliest(0.0) == solutions.min(axis=0).tolist()
            assert network.latest() == solutions.max(axis=0).tolist()
            network.fix(key, actual[key])
            solutions = solutions[solutions[:, key] == actual[key]]
    assert solvable > 100


def test_a_disjunctive_problem_is_refuted_exactly_when_it_has_no_solution():
    draw, refuted = random.Random(2), 0
    for _ in range(400):
        gaps = [*WITHIN, draw_gap(draw)]
        pairs = [(draw_gap(draw), draw_gap(draw)) for _ in range(draw.randrange(16))]
        met = [*map(meets, gaps), *(meets(a) | meets(b) for a, b in pairs)]
        is_solvable = np.all(met, axis=0).any()
        problem = DisjunctiveTemporalProblem(POINTS + 1, gaps, pairs)
        assert problem.refute(10_000)[0] != is_solvable
        assert not (is_solvable and problem.refute(1)[0]), "running out of branches is no proof"
        refuted += not is_solvable
    assert 40 < refuted < 360
