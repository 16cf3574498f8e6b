"""The rules that docs/reference/monitor.md states, each for both monitors."""

import math
from itertools import islice

import numpy as np
import pytest

from stl_mppi_ros.bench.monitor import RATE, samples, size_in_bytes
from stl_mppi_ros.geometry.regions import Polygon
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.parser import parse

UNDECIDED, SATISFIED, VIOLATED = Verdict
INF, NAN = math.inf, math.nan


def judged(spec, times, max_gap=INF, **signals):
    formula = parse(spec, signals=None)
    signals = {name: np.broadcast_to(values, len(times)) for name, values in signals.items()}
    monitor = Monitor(formula, max_gap)
    for index, t in enumerate(times):
        monitor.update(t, {name: values[index] for name, values in signals.items()})
    assert monitor.judgement == judge(formula, times, signals, max_gap)
    return monitor.judgement


def test_verdicts_come_early_and_name_the_clause():
    judgement = judged("F[0,9] x >= 1 and G[0,9] x <= 2 and F[0,9] x >= 5", range(4), x=range(4))
    assert [clause[1:5] for clause in judgement.clauses] == [
        (SATISFIED, 2, INF, 1),
        (VIOLATED, -INF, -1, 3),
        (UNDECIDED, -2, INF, None),
    ]
    assert (judgement.verdict, judgement.robustness) == (VIOLATED, -1)
    assert judgement.deciding_clause.text == "G[0,9] x <= 2"


@pytest.mark.parametrize("spec", ["x >= 0", "not x > 0", "G[0,1] not F[0,1] x < 0"])
def test_zero_robustness_is_satisfied(spec):
    assert judged(spec, range(3), x=0).verdict is SATISFIED


def test_until_needs_its_left_side_at_the_witness():
    assert judged("x < 1.5 until[0,3] x > 1.75", range(4), x=range(4)).verdict is VIOLATED
    assert judged("x < 2.5 until[0,3] x > 1.75", range(4), x=range(4)).robustness == 0.25


def test_point_windows_are_decided_by_jittery_samples():
    times = np.arange(-1, 520) * 0.05 + np.random.default_rng(0).uniform(-0.02, 0.02, 521)
    judgement = judged("F[5,5] x >= 4 and G[15,25] x >= 14", times, 0.2, x=times)
    point, span = judgement.clauses
    assert point[1:5] == (SATISFIED, *[times[times <= 5][-1] - 4] * 2, times[times >= 5][0])
    assert span[1:5] == (SATISFIED, *[times[times <= 15][-1] - 14] * 2, times[times >= 25][0])


def test_rounding_in_the_clock_does_not_move_a_window():
    times = np.cumsum([0] + [0.1] * 10)
    assert times[-1] < 1
    assert judged("F[0.3,0.3] x >= 3 and G[0,1] x >= 0", times, x=range(11)).verdict is SATISFIED


@pytest.mark.parametrize(
    ("times", "x"),
    [
        ([1, 2, 3, 4], 1),
        ([0, 1, 3.5, 4], 1),
        (range(5), [1, NAN, 1, 1, 1]),
        ([0, 1, 2, 3], 1),
        (range(5), [1, 1, INF, 1, 1]),
    ],
    ids=["late start", "gap", "NaN", "early end", "infinity"],
)
def test_what_was_not_observed_is_neither_kept_nor_missed(times, x):
    judgement = judged("G[0,4] x > 0 and F[0,4] x < 0 and F[0,4] x > 0", times, 1.5, x=x)
    assert [clause.verdict for clause in judgement.clauses] == [UNDECIDED, UNDECIDED, SATISFIED]


def test_an_unknown_signal_spoils_only_what_depends_on_it():
    spec = "G[0,1] (battery > 20 or x > 0) and G[0,1] battery > 20 and G[0,1] sqrt(-x) > 0"
    verdicts = [clause.verdict for clause in judged(spec, range(2), x=1).clauses]
    assert verdicts == [SATISFIED, UNDECIDED, UNDECIDED]


def test_samples_that_do_not_advance_are_ignored():
    judgement = judged("G[0,2] x > 0", [0, 1, 1, 0.5, NAN, INF, 2], x=[1, 1, -1, -1, -1, -1, 1])
    assert judgement.verdict is SATISFIED


@pytest.mark.parametrize("rule", ["always x <= 3", "not eventually x > 3"])
def test_a_mission_ends_when_only_standing_rules_are_left(rule):
    judgement = judged(f"{rule} and F[0,9] x >= 2", range(6), x=range(6))
    assert judgement.verdict is SATISFIED
    assert judgement.clauses[0][1:] == (SATISFIED, 1, 1, 2, True)
    assert judgement.deciding_clause.text == "F[0,9] x >= 2"


def test_a_response_that_is_owed_keeps_the_mission_and_its_invariants_going():
    spec = "F x >= 1 and always (y > 0 -> F[0,5] x >= 3) and always z <= 0"
    x, y = range(5), [-1, 1, -1, -1, 1]
    assert judged(spec, range(3), x=x[:3], y=y[:3]).verdict is UNDECIDED
    assert judged(spec, range(5), x=x, y=y, z=[0, 0, 0, 0, 1]).verdict is SATISFIED
    assert judged(spec, range(5), x=x, y=y, z=[0, 0, 1, 0, 0]).verdict is VIOLATED


@pytest.mark.parametrize(
    ("spec", "verdict", "robustness"),
    [
        ("always x <= 5", SATISFIED, 3),
        ("F[0,9] always x >= 1", SATISFIED, 1),
        ("F[0,9] always x >= 3", UNDECIDED, -1),
        ("always[0,9] x <= 5", UNDECIDED, 3),
        ("eventually x >= 5", UNDECIDED, -3),
    ],
)
def test_a_complete_trace_closes_only_unbounded_always(spec, verdict, robustness):
    assert judged(spec, range(3), x=range(3)).verdict is UNDECIDED
    judgement = judge(parse(spec), range(3), {"x": range(3)}, complete=True)
    assert (judgement.verdict, judgement.robustness) == (verdict, robustness)


def test_no_samples_decide_nothing():
    assert judged("G[0,1] x > 0", [], x=[])[:3] == (UNDECIDED, -INF, INF)


@pytest.mark.parametrize(
    "spec",
    [
        "in(notch) or not clear(box(-1,0,1,2)) or dist(sphere(1, 0, 1, 1)) < dist(circle(0,1,1))",
        "sqrt(x) + y ^ z > min(x / y, z, 2) * max(sin(x), cos(y)) - norm(x, -y, abs(z))",
        "1e308 * x * 9 - 1e308 * y * 9 > 0 and x > -2 and true",
    ],
)
def test_plain_floats_match_the_arrays(spec):
    formula = parse(spec, {"notch": Polygon(((0, 0), (3, 0), (3, 3), (1.5, 1), (0, 3)))}, 0.2)
    points = np.random.default_rng(1).uniform(-3, 3, (150, 3))
    for point in [*points, *points.round()]:
        signals = dict(zip("xyz", point, strict=True))
        expected = [float(margin(formula, signals, unknown)) for unknown in (-INF, INF)]
        assert Monitor(formula).update(0, signals)[1:3] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "spec",
    [
        "x >= -2 until y >= 2",
        "always (F[0,2] x >= -2 and F[0,3] y <= 2)",
        "always (x >= 0.9 -> (x >= -2 until[0.5,2] y <= 2))",
        "always (x >= 0.9 -> (x >= -2 until y <= -0.5))",
        "eventually (x >= 0.9 and eventually always[0,1] y >= 2)",
    ],
)
def test_memory_stays_flat(spec):
    monitor, source, sizes = Monitor(parse(spec)), samples(), []
    for _ in range(20):
        for index, x, y in islice(source, 150):
            monitor.update(index / RATE, {"x": x, "y": y})
        sizes.append(size_in_bytes(monitor))
    assert monitor.judgement.verdict is UNDECIDED
    assert max(sizes[10:]) < 1.25 * max(sizes[:5])
