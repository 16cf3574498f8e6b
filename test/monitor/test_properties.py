"""Both monitors against the definition, written out on a grid with no cleverness."""

import math
import random
from functools import cache

import numpy as np
import pytest

from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.stl.evaluate import value
from stl_mppi_ros.stl.formula import (
    Always,
    And,
    Constant,
    Eventually,
    Historically,
    Not,
    Once,
    Or,
    Past,
    Predicate,
    Until,
    clauses,
    is_temporal,
)
from stl_mppi_ros.stl.parser import parse

INF = math.inf


def random_spec(rng, depth, unit, unbounded):
    """Windows are whole multiples of `unit`; a share `unbounded` of them has no end."""
    if depth == 0 or rng.random() < 0.1:
        return f"({rng.choice('xy')} {rng.choice(['<=', '>=', '<', '>'])} {rng.randint(-3, 3)})"
    left, right = (random_spec(rng, depth - 1, unit, unbounded) for _ in range(2))
    start = rng.choice([0, 0, rng.randint(0, 4)])
    end = INF if rng.random() < unbounded else start + rng.randint(0, 5)
    window = f"[{start * unit:.6f},{end * unit:.6f}]"
    return rng.choice(
        [
            f"(not {left})",
            f"({left} {rng.choice(['and', 'or', 'implies'])} {right})",
            f"({left} {rng.choice(['and', 'or'])} {right})",
            f"(always{window} {left})",
            f"(eventually{window} {left})",
            f"({left} until{window} {right})",
            f"({rng.choice(['once', 'historically'])}{window} {left})",
            f"({left} since{window} {right})",
        ]
    )


def random_samples(rng, count, holes):
    step = rng.choice([0, 0, 0, -3, 2]) if holes else 0
    for _ in range(count):
        values = {name: round(rng.uniform(-5, 5), rng.choice([0, 2])) for name in "xy"}
        if holes and rng.random() < 0.08:
            values[rng.choice("xy")] = math.nan
        yield step, values
        step += rng.choice([1, 1, 1, 2, 3, 5])


def on_grid(samples, longest):
    """The signals at each grid point up to the last sample; None where nothing is known."""
    grid = [None] * max(samples[-1][0] + 1, 0)
    for (step, values), (following, _) in zip(samples, [*samples[1:], (-INF, None)], strict=True):
        stop = following if 0 < following - step <= longest else step + 1
        for point in range(max(step, 0), stop):
            grid[point] = {**values, "is_held": point > step}
    return grid


def brute_force(formula, grid, unit, truth=False):
    """The interval at time 0. Past the grid everything is unknown, so one point stands for all.

    With `truth`, a comparison is worth 1 or -1, which makes this three-valued Boolean logic.
    """

    @cache
    def bound(node, t, unknown):
        if t >= len(grid):
            return unknown
        if not is_temporal(node) and grid[t] is None:
            return unknown
        match node:
            case Constant(holds):
                return INF if holds else -INF
            case Predicate(expression, strict):
                margin = float(value(expression, grid[t]))
                holds = margin > 0 if strict else margin >= 0
                return unknown if math.isnan(margin) else 2 * holds - 1 if truth else margin
            case Not(operand):
                return -bound(operand, t, -unknown)
            case And(operands):
                return min(bound(part, t, unknown) for part in operands)
            case Or(operands):
                return max(bound(part, t, unknown) for part in operands)
        if isinstance(node, Past):
            return past(node, t, unknown)
        first = t + round(node.window.start / unit)
        last = t + round(node.window.end / unit) if node.window.end < INF else first + len(grid)
        window = range(first, last + 1)
        match node:
            case Always(_, operand):
                return min(bound(operand, u, unknown) for u in window)
            case Eventually(_, operand):
                return max(bound(operand, u, unknown) for u in window)
            case Until(_, left, right):
                held = np.minimum.accumulate([bound(left, u, unknown) for u in range(t, last + 1)])
                return max(min(held[u - t], bound(right, u, unknown)) for u in window)

    def past(node, t, unknown):
        first = max(t - round(node.window.end / unit), 0) if node.window.end < INF else 0
        window = range(first, t - round(node.window.start / unit) + 1)
        if isinstance(node, Once):
            return max((bound(node.operand, u, unknown) for u in window), default=-INF)
        if isinstance(node, Historically):
            return min((bound(node.operand, u, unknown) for u in window), default=INF)

        def needed(u):  # In a gap, there may or may not have been a sample.
            excused = unknown if grid[u] is None else INF if grid[u]["is_held"] else -INF
            return max(excused, bound(node.left, u, unknown))

        worth = [
            min([bound(node.right, u, unknown), *map(needed, range(u + 1, t + 1))]) for u in window
        ]
        return max(worth, default=-INF)

    return bound(formula, 0, -INF), bound(formula, 0, INF)


def offline(formula, samples, unit, max_gap=INF):
    signals = {name: [values[name] for _, values in samples] for name in "xy"}
    return judge(formula, [step * unit for step, _ in samples], signals, max_gap)


def assert_narrows(before, after):
    for old, new in zip(before.clauses, after.clauses, strict=True):
        assert old.lower <= new.lower <= new.upper <= old.upper


@pytest.fixture
def narrowest_bounds(monkeypatch):
    """Evaluate the open windows of nested operators at every sample."""
    monkeypatch.setattr("stl_mppi_ros.monitor.trackers._REFRESHES_PER_WINDOW", INF)


@pytest.mark.usefixtures("narrowest_bounds")
@pytest.mark.parametrize("seed", range(6))
def test_every_prefix_gives_the_brute_force_interval(seed):
    """The grid is the monitor's own clock, so the bounds must be equal, gaps and NaN included."""
    rng, unit = random.Random(seed), 1e-6
    for _ in range(25):
        # Under `or false`, an unbounded `always` does not end with the mission.
        spec = random_spec(rng, rng.randint(1, 3), unit, unbounded=0.3) + " or false"
        formula = parse(spec)
        samples = list(random_samples(rng, 12, holes=True))
        monitor = Monitor(formula, max_gap=3 * unit)
        for count, (step, values) in enumerate(samples, 1):
            judgement = monitor.update(step * unit, values)
            expected = brute_force(formula, on_grid(samples[:count], 3), unit)
            assert (judgement.lower, judgement.upper) == expected, (spec, samples[:count])
            least, most = brute_force(formula, on_grid(samples[:count], 3), unit, truth=True)
            assert judgement.verdict == (1 if least > 0 else 2 if most < 0 else 0), spec


@pytest.mark.parametrize("seed", range(4))
def test_the_interval_narrows_onto_the_value_of_the_whole_trace(seed):
    rng, unit = random.Random(seed), 0.05
    for _ in range(40):
        formula = parse(random_spec(rng, 3, unit, unbounded=0))
        samples = list(random_samples(rng, 28, holes=False))
        exact, same = brute_force(formula, on_grid(samples, INF), unit)
        monitor = Monitor(formula)
        for step, values in samples:
            before, after = monitor.judgement, monitor.update(step * unit, values)
            assert_narrows(before, after)
            assert after.lower <= exact <= after.upper
        assert after.lower == after.upper == exact == same


@pytest.mark.usefixtures("narrowest_bounds")
@pytest.mark.parametrize("seed", range(6))
def test_online_and_offline_agree_on_missions_that_end(seed):
    rng = random.Random(seed)
    for _ in range(30):
        unit = rng.choice([1e-6, 0.05, 0.05])
        parts = [random_spec(rng, rng.randint(0, 4), unit, 0.3) for _ in range(rng.randint(0, 2))]
        parts += [f"always {random_spec(rng, rng.randint(0, 2), unit, 0.2)}"]
        parts += [f"always[{rng.randint(0, 6) * unit:.6f},inf] x >= -4.9"]
        formula = parse(" and ".join(parts))
        samples = list(random_samples(rng, 25, holes=rng.random() < 0.5))
        stretch = unit if unit < 1e-3 else unit * rng.choice([1, 0.937])
        max_gap = rng.choice([INF, 3 * stretch])
        monitor = Monitor(formula, max_gap)
        for count, (step, values) in enumerate(samples, 1):
            before, after = monitor.judgement, monitor.update(step * stretch, values)
            assert_narrows(before, after)
            if count in (1, 4, 11, 25):
                assert after == offline(formula, samples[:count], stretch, max_gap), parts
        assert len(after.clauses) == len(clauses(formula))


@pytest.mark.parametrize("seed", range(3))
def test_long_windows_delay_no_verdict(seed):
    """Windows hold dozens of samples, so the online bounds are not refreshed at each."""
    rng, times = random.Random(seed), np.arange(300) * 0.05
    for _ in range(12):
        parts = [random_spec(rng, 3, 1.0, 0.1), f"always {random_spec(rng, 2, 1.0, 0.1)}"]
        formula = parse(" and ".join(parts))
        x, y = (4 * np.sin(rng.uniform(0.3, 2) * times + rng.uniform(0, 6)) for _ in range(2))
        monitor = Monitor(formula)
        for t, at_x, at_y in zip(times, x, y, strict=True):
            before, after = monitor.judgement, monitor.update(t, {"x": at_x, "y": at_y})
            assert_narrows(before, after)
        exact = judge(formula, times, {"x": x, "y": y})
        assert_narrows(after, exact)
        for online, recorded in zip(after.clauses, exact.clauses, strict=True):
            assert (online.verdict, online.time) == (recorded.verdict, recorded.time), parts


@pytest.mark.usefixtures("narrowest_bounds")
@pytest.mark.parametrize("seed", range(3))
def test_queueing_quiet_samples_changes_no_judgement(seed, monkeypatch):
    rng = random.Random(seed)
    for _ in range(12):
        body = random_spec(rng, 2, 0.3, 0.15)
        spec = f"{rng.choice(['G', 'F', 'G[1,6]'])} {body} and F[5,5] true"
        times = np.cumsum(rng.choices([0.05, 0.02, 0.3], [30, 10, 1], k=150)) - 0.1
        x, y = (4 * np.sin(rng.uniform(0.3, 2) * times + rng.uniform(0, 6)) for _ in range(2))
        x[rng.randrange(150)] = math.nan
        runs = []
        for samples_between_tries in (1, INF):
            setting = "stl_mppi_ros.monitor.trackers._SAMPLES_BETWEEN_TRIES"
            monkeypatch.setattr(setting, samples_between_tries)
            monkeypatch.setattr("stl_mppi_ros.monitor.trackers._QUIET_SAMPLES", 12)
            monitor = Monitor(parse(spec), max_gap=0.2 if seed else INF)
            samples = zip(times, x.round(1), y, strict=True)
            runs.append([monitor.update(t, {"x": at_x, "y": at_y}) for t, at_x, at_y in samples])
        assert runs[0] == runs[1], spec
