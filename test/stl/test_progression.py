"""Resuming a mission, and the printer and the normal form that it rests on."""

import random

import numpy as np
import pytest

from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.stl.formula import Not, Predicate, walk
from stl_mppi_ros.stl.parser import parse
from stl_mppi_ros.stl.printer import to_text
from stl_mppi_ros.stl.progression import Due, remainder
from stl_mppi_ros.stl.rewrite import negation_normal_form


def random_spec(rng, depth):
    if depth == 0:
        return f"({rng.choice('xy')} {rng.choice('<>')} 0)"
    left, right = (random_spec(rng, rng.randrange(depth)) for _ in range(2))
    start = rng.choice([0, 0, rng.randint(0, 4)])
    window = f"[{start},{start + rng.randint(0, 6)}]"
    joined = [f"({left} {word} {right})" for word in ("and", "or", "implies", f"until{window}")]
    prefixed = [f"({word} {left})" for word in ("not", f"always{window}", f"eventually{window}")]
    return rng.choice(joined + prefixed + prefixed[1:])


def random_signs(rng, count):
    """Signals of +1 and -1 that flip now and then."""
    flips = rng.choice([0.05, 0.3])
    steps = {name: [-1 if rng.random() < flips else 1 for _ in range(count)] for name in "xy"}
    return {name: rng.choice([-1, 1]) * np.cumprod(steps[name]) for name in "xy"}


def judged(formula, signals):
    return judge(formula, np.arange(len(signals["x"])), signals)


@pytest.mark.parametrize(
    ("spec", "met", "rest"),
    [
        ("G x>0 & F[0,8] y>1 & F[20,30] y<0", [0, 1, 0], "G x>0 & F[10,20] y<0"),
        ("(x>0) U[0,25] (y>1 & x<2)", [0], "x>0 U[0,15] (y>1 & x<2)"),
        ("G[0,12] x>1 -> F[0,40] y>0", [0], "F[0,2] !x>1 | F[0,30] y>0"),
        ("x<1 & F[0,60] x>1", [0, 0], "F[0,50] x>1"),
        ("G x>0 & !F y>5 & F[0,8] y>1", [0, 0, 1], None),
        ("G x>0", [0], "G x>0"),
        ("F[60,inf] x>0", [0], "F[50,inf] x>0"),
        # An alternative that the monitor has not confirmed cannot be counted on.
        ("G[0,5] x>0 | F[0,40] y>0", [0], "F[0,30] y>0"),
        ("G[0,20] x>0 | F[0,40] y>0", [0], "F[0,30] y>0"),
        ("G[0,20] x>0 | G[0,30] y>0", [0], "G[0,10] x>0 & G[0,20] y>0"),
        # A stay that began before its window closed is carried through.
        ("F[0,8] G[0,5] x>0", [0], "G[0,3] x>0"),
        # A response may be owed, even when all else is done.
        ("G (x>0 -> F[0,15] y>0) & G x<9 & F[0,8] x>1", [0, 0, 1], "F[0,5] y>0 & G x<9"),
        ("G[5,30] F[0,8] x>0", [0], "G[0,20] F[0,8] x>0 & F[0,3] x>0"),
        ("G F[0,15] x>0", [0], "G F[0,15] x>0 & F[0,5] x>0 & G[0,1e9] true"),
    ],
)
def test_what_remains_of_a_mission_after_ten_seconds(spec, met, rest):
    assert remainder(parse(spec), met, 10.0) == (rest and parse(rest))


def test_a_response_of_unknown_age_is_due_now_or_at_best_after_its_whole_window():
    formula, met = parse("G (x>0 -> F[0,5] y>0) & F[0,8] x>1"), [False, True]
    assert remainder(formula, met, 10.0) == parse("F[0,0] y>0")
    assert remainder(formula, met, 10.0, Due.LATEST) == parse("F[0,5] y>0")
    assert remainder(formula, met, 10.0, Due.NEVER) is None


@pytest.mark.parametrize("seed", range(3))
def test_meeting_the_remainder_satisfies_the_original(seed):
    rng, met_count = random.Random(seed), 0
    for _ in range(400):
        formula, elapsed = parse(random_spec(rng, 4)), rng.randint(1, 8)
        past = random_signs(rng, elapsed + 1)
        so_far = judged(formula, past)
        if so_far.verdict is not Verdict.UNDECIDED:
            continue
        met = [clause.verdict is Verdict.SATISFIED for clause in so_far.clauses]
        rest = remainder(formula, met, elapsed)
        rest = parse(to_text(rest) if rest else "true")
        for _ in range(6):
            more = random_signs(rng, 45)
            whole = {name: np.concatenate([past[name], more[name]]) for name in "xy"}
            future = {name: values[elapsed:] for name, values in whole.items()}
            if judged(rest, future).verdict is Verdict.SATISFIED:
                met_count += 1
                verdict = judged(formula, whole).verdict
                assert verdict is Verdict.SATISFIED, (to_text(formula), elapsed, to_text(rest))
    assert met_count > 50


def test_printing_and_the_normal_form_change_nothing():
    rng = random.Random(0)
    for _ in range(100):
        formula, signals = parse(random_spec(rng, 4)), random_signs(rng, 45)
        assert parse(to_text(formula)) == formula
        normal = negation_normal_form(formula)
        assert all(type(part.operand) is Predicate for part in walk(normal) if type(part) is Not)
        assert negation_normal_form(parse(to_text(normal))) == normal
        assert judged(normal, signals).verdict is judged(formula, signals).verdict
