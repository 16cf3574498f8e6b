"""Formulas pasted from RTAMT, Breach and MoonLight."""

import pytest

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.stl.formula import clauses
from stl_mppi_ros.stl.parser import parse


@pytest.mark.parametrize(
    ("pasted", "ours"),
    [
        ("out = always((x >= 3) implies (eventually[0:5](y >= 3)));", "G (x>=3 -> F[0,5] y>=3)"),
        ("// the gap\nout = pow(x, 2) > ln(y); // metres\n", "x^2 > log(y)"),
        ("out = O[0us:500000us] x > 0", "once[0,0.5] x > 0"),
        ("out = error > 0;", "error > 0"),
        (
            "phi := alw_[0, 5] (x[t] > 0 => ev_[0,2] (abs(y[t]) < 1))",
            "G[0,5](x>0 -> F[0,2] abs(y)<1)",
        ),
        ("# a note\nalw (ev (x[t] > y[ t ]))", "G F x > y"),
        ("(x[t] > 0) until_[1,2] hist_[0,1] (0 < y[t])", "x > 0 U[1,2] H[0,1] 0 < y"),
        ("formula safe = globally [0 5] (x > 0 & !(y > 1));", "G[0,5] (x > 0 and not y > 1)"),
        ("globally (x > 0) | finally[0, 1] y > 0", "G x > 0 or F[0,1] y > 0"),
    ],
)
def test_a_pasted_formula_means_ours(pasted, ours):
    formula = parse(pasted, signals=None)
    assert formula == parse(ours, signals=None)
    for clause in clauses(formula):
        assert parse(clause.source.text, signals=None) == clause


@pytest.mark.parametrize(
    ("text", "word", "advice"),
    [
        ("out = always (next(x > 0));", "next", "eventually[d,d]"),
        ("always (x > 0 -> prev y > 0)", "prev", "once[d,d]"),
        ("always rise(x)", "rise", "once[d,d] not p"),
        ("(x > 0) iff (y > 0)", "iff", "(q implies p)"),
        ("(x > 0) <-> (y > 0)", "<->", "(q implies p)"),
        ("x > 0 <=> y > 0", "<=>", "(q implies p)"),
        ("x > 0 xor y > 0", "xor", "(p or q)"),
        ("x > 0 unless[0,1] y > 0", "unless", "until"),
        ("somewhere[0, 1] (x > 0)", "somewhere", "in(region)"),
        ("globally {x > 0}", "{", "group with"),
        ("globally #[x > 0]#", "#[", "in ( and )"),
        ("input float x out = x > 0", "input", "the formula alone"),
        ("a = x > 0; out = G a;", ";", "the formula alone"),
        ("alw (x[t+1] > 0)", "[t+1]", "x or x[t]"),
        ("alwys(x > 0)", "alwys", "'always'"),
        ("x > 4 // 2", "/ 2", "expected a value"),
        ("x = 1", "=", "<= or >="),
        ("X = 1 and y > 0", "=", "<= or >="),
        ("docked = true", "=", "<= or >="),
        ("docked = (True) until x > 1", "=", "<= or >="),
    ],
)
def test_the_error_points_at_the_word_and_gives_ours(text, word, advice):
    with pytest.raises(InputError) as error:
        parse(text)
    assert f"column {text.index(word) + 1}:" in str(error.value)
    assert advice in str(error.value).splitlines()[0]
