"""Time, the past and strictness, from the text to both monitors."""

import math

import pytest

from stl_mppi_ros.api import Circle, InputError, Monitor, judge
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.stl.formula import is_temporal, signal_names
from stl_mppi_ros.stl.parser import parse
from stl_mppi_ros.stl.printer import to_text
from stl_mppi_ros.stl.progression import Due, remainder


def judged(spec, **signals):
    """By both monitors, on samples a second apart."""
    formula, times = parse(spec, signals=None), range(len(next(iter(signals.values()))))
    monitor = Monitor(formula)
    for t in times:
        monitor.update(t, {name: values[t] for name, values in signals.items()})
    assert monitor.judgement == judge(formula, times, signals)
    return monitor.judgement


@pytest.mark.parametrize(
    ("spec", "verdict"),
    [
        ("eventually[0,2] docked > 0", Verdict.VIOLATED),
        ("eventually[0,2] docked >= 0", Verdict.SATISFIED),
        ("always[0,2] not docked <= 0", Verdict.VIOLATED),
        ("always[0,2] not docked < 0", Verdict.SATISFIED),
        ("always[0,2] (docked > 0 implies false)", Verdict.SATISFIED),
        ("always[0,2] (docked >= 0 implies false)", Verdict.VIOLATED),
        ("eventually[0,1] always[0,1] 0 < docked", Verdict.VIOLATED),
    ],
)
def test_equality_does_not_meet_a_strict_comparison(spec, verdict):
    judgement = judged(spec, docked=[0, 0, 0])
    assert (judgement.verdict, judgement.lower, judgement.upper) == (verdict, 0, 0)


def test_time_and_the_functions():
    spec = "always[2,2] exp(x) + log(t) + atan2(x, -t) >= 0"
    expected = math.e + math.log(2) + math.atan2(1, -2)
    assert judged(spec, x=[1, 1, 1]).lower == pytest.approx(expected)
    assert judged("always[0,1] log(x) <= 1", x=[-1, 1]).verdict is Verdict.UNDECIDED
    with pytest.raises(InputError, match="atan2 takes two"):
        parse("atan2(x) > 0")


@pytest.mark.parametrize(
    "word",
    [
        "t",
        "once",
        "historically",
        "since",
        "O",
        "H",
        "S",
        "exp",
        "log",
        "atan2",
        "alw",
        "ev",
        "globally",
        "out",
        "next",
        "hist",
        "finally",
        "formula",
        "pow",
        "ln",
        "X",
    ],
)
def test_a_new_word_still_names_a_column_or_a_region(word):
    for spec in ("W > 1", "(W) - 1 <= W and W -x > 0", "1 < W or W >= 2 * W", "W - 1 > 0"):
        formula = parse(spec.replace("W", word), signals=[word, "x"])
        assert word in signal_names(formula) and not is_temporal(formula)
    assert parse(f"G in({word}) and F clear({word})", {word: Circle((0, 0), 1)})
    assert judged(f"always[0,1] {word} >= 5", **{word: [7, 8]}).lower == 2


@pytest.mark.parametrize(
    "spec",
    ["once (-x > 0)", "H[1,2] x > 0 S[0,3] O y < 1", "not (x > 0 since y > 0) and once not x > t"],
)
def test_the_past_is_printed_as_it_is_parsed(spec):
    assert parse(to_text(parse(spec))) == parse(spec)


@pytest.mark.parametrize(
    ("spec", "due", "rest"),
    [
        ("F[0,30] x > 0.2*t", Due.EARLIEST, "F[0,20] x > 0.2*(t + 10)"),
        ("F[0,30] once x > 0", Due.EARLIEST, "F[0,20] once x > 0"),
        ("F[0,30] H[0,4] x > 0", Due.EARLIEST, "F[0,20] (H[0,4] x > 0 and once[4,4] true)"),
        ("F[0,30] not once x > 0", Due.EARLIEST, "F[0,20] not true"),
        ("F[0,30] not once x > 0", Due.NEVER, "F[0,20] not once x > 0"),
    ],
)
def test_a_restart_keeps_the_clock_and_does_not_trust_the_lost_past(spec, due, rest):
    assert parse(to_text(remainder(parse(spec), [False], 10.0, due))) == parse(rest)
