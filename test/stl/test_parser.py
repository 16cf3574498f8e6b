import math

import pytest

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Box, Circle
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import Window, clauses
from stl_mppi_ros.stl.parser import parse

REGIONS = {"rock": Circle((3, 4), 1), "G": Box((0, 0), (2, 2))}


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("G[0s:1min] x>0 && F[500ms,2] y<1", "always[0,60] x > 0 and eventually[0.5,2] y < 1"),
        ("!x>0 || y>0 | z>0", "(not (x > 0)) or y > 0 or z > 0"),
        ("□_[0,1] ¬(x ≥ −1e−3) ∧ ◇ y ≤ 2×z", "always[0,1] not x >= -0.001 and eventually y <= 2*z"),
        ("ALWAYS[0,inf] Clear(rock) And TRUE", "always clear(rock) and true"),
        ("x>0 -> y>0", "not x>0 or y>0"),
        ("G x>0 U[1,2] y>0 & z>0 | x>1", "(((G x>0) until[1,2] y>0) and z>0) or x>1"),
        ("x>0 or y>0 implies z>0 and x>1", "(x>0 or y>0) implies (z>0 and x>1)"),
        ("x>0 U y>0 U z>0", "(x>0 U y>0) U z>0"),
        ("0 <= x < 1", "0 <= x and x < 1"),
        ("in(circle(1 + 2, 4, 1))", "in(rock)"),
        ("G in(G)", "always in(box(0, 0, 2, 2))"),
    ],
)
def test_spellings_and_binding(text, plain):
    assert parse(text, REGIONS) == parse(plain, REGIONS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 10 >= 0", 1),
        ("2^x^0 - 8/x/2 * 3 >= 1 - 1 - 1", -1),
        ("norm(x, 4) <= max(1, 2, abs(-7)) + min(y, 5)", 2),
        ("sqrt(x + 1) * cos(y) > sin(y) + z", 2),
        ("in(rock)", -3),
        ("clear(rock)", 2.75),
        ("dist(sphere(3, 0, 2, 0.5)) >= 1", 0.5),
        ("false or not (x > 1 and true)", -2),
    ],
)
def test_margins(text, expected):
    assert margin(parse(text, REGIONS, radius=0.25), {"x": 3, "y": 0}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("alwys[0,1] x > 0", 1, "did you mean 'always'"),
        ("x > 0 untill y > 0", 7, "did you mean 'until'"),
        ("always in(rok)", 11, "did you mean 'rock'"),
        ("Speed < 1", 1, "did you mean 'speed'"),
        ("sqr(x) > 1", 1, "did you mean 'sqrt'"),
        ("always (x > 0", 8, "never closed"),
        ("x > 0 and", 10, "ends too soon"),
        ("x > 0,5", 6, "not a comma"),
        ("x == 1", 3, "<= or >="),
        ("G[3,1] x > 0", 2, "after its end"),
        ("G[-1,1] x > 0", 2, "not negative"),
        ("G[0,2,5] x > 0", 2, "decimals take a point"),
        ("G[0,1e99] x > 0", 2, "limit"),
        ("x>0 -> y>0 -> z>0", 12, "needs parentheses"),
        ("always x", 8, "is a number"),
        ("eventually rock", 12, "write in(rock)"),
        ("1 + (x > 0) > 0", 5, "is a condition"),
        ("in(circle(0, 0, -1))", 4, "radius"),
        ("in(box(1, 1, 0, 2))", 4, "must be below"),
        ("in(circle(x, 0, 1))", 11, "fixed numbers"),
        ("x / 0 > 1", 5, "division by zero"),
        ("x > 9^9^9", 5, "not a finite number"),
        ("__import__('os') > 0", 12, "unexpected"),
    ],
)
def test_errors_point_at_the_column(text, column, cause):
    with pytest.raises(InputError) as error:
        parse(text, REGIONS)
    message, excerpt, caret = str(error.value).splitlines()
    assert f"column {column}:" in message
    assert cause in message
    assert (excerpt, caret) == (f"  {text}", " " * (column + 1) + "^")


def test_an_error_names_its_line_and_cannot_steer_a_terminal():
    with pytest.raises(InputError, match="line 2, column 7") as error:
        parse("x > 0 and\ny > 0 \x1b[2J")
    assert "\x1b" not in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "(" * 50_000,
        "not " * 50_000 + "x > 0",
        "not " * 101 + "x > 0",
        "x" + " + x" * 200 + " > 0",
        "(x > 0 and " * 10_000,
        "x > 0 and " * 30_000 + "true",
    ],
    ids=lambda text: f"{text[:6]}{len(text)}",
)
def test_limits(text):
    with pytest.raises(InputError, match="limit"):
        parse(text)


def test_a_long_conjunction_stays_flat():
    regions = {f"rock{index}": Circle((index, 0), 0.1) for index in range(3000)}
    formula = parse(f"always ({' and '.join(f'clear({name})' for name in regions)})", regions)
    assert formula.window == Window(0, math.inf)
    assert [part.source.text for part in formula.operand.operands] == [
        f"clear({name})" for name in regions
    ]


def test_clauses_keep_their_own_text():
    found = clauses(parse("G[0,1]  x > 0 and\n(F battery.level > 0 and (z > 0))", signals=None))
    assert [(part.source.text, part.source.offset) for part in found] == [
        ("G[0,1] x > 0", 0),
        ("F battery.level > 0", 19),
        ("z > 0", 44),
    ]
