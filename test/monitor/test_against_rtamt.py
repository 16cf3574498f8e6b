import json
import random
import re

import numpy as np
import pytest

from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.stl.parser import parse

PERIOD = 0.05
PREDICATES = ("x >= 0.3", "y < x", "abs(x - y) <= 1", "x * y > 0.5 * x", "sqrt(x * x + y * y) >= 1")
SPELT_OUT = {
    "next req": "eventually[1,1] req",
    "s_next req": "eventually[1,1] req",
    "req == gnt": "abs(req - gnt) <= 0",
    "req !== gnt": "abs(req - gnt) > 0",
    # RTAMT gives these two the robustness of a comparison of their operands' values.
    "req iff gnt": "abs(req - gnt) <= 0",
    "req xor gnt": "abs(req - gnt) > 0",
}


def random_pair(rng, depth):
    """One formula as we write it, in seconds, and as RTAMT does, in samples."""
    if depth == 0:
        return (f"({rng.choice(PREDICATES)})",) * 2
    operands = random_pair(rng, depth - 1), random_pair(rng, rng.randrange(depth))
    start = rng.randint(0, 4)
    end = start + rng.randint(0, 6)
    windows = f"[{start * PERIOD:.2f},{end * PERIOD:.2f}]", f"[{start},{end}]"
    until = "({0} until{w} {1})", "({0} until{w} ({0} and {1}))"
    others = ["(not {0})", "({0} and {1})", "({0} or {1})", "({0} implies {1})"]
    others += ["(always{w} {0})", "(eventually{w} {0})"]
    others += ["(once{w} {0})", "(historically{w} {0})", "({0} since{w} {1})"]
    others += ["(once {0})", "(historically {0})", "({0} since {1})"]
    forms = rng.choice([until, *((form, form) for form in others)])
    return tuple(
        forms[side].format(operands[0][side], operands[1][side], w=windows[side]) for side in (0, 1)
    )


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", range(4))
def test_robustness_equals_rtamt(seed):
    rtamt = pytest.importorskip("rtamt")
    rng, steps = random.Random(seed), range(60)
    for _ in range(25):
        ours, theirs = random_pair(rng, rng.randint(1, 4))
        delay = rng.randint(0, 15)  # So that there is a past to look at.
        ours = f"always[{delay * PERIOD:.2f},{delay * PERIOD:.2f}] {ours}"
        signals = {name: [rng.gauss(0, 1) for _ in steps] for name in "xy"}
        oracle = rtamt.StlDiscreteTimeSpecification()
        for name in signals:
            oracle.declare_var(name, "float")
        oracle.spec = theirs
        oracle.parse()
        expected = oracle.evaluate({"time": list(steps), **signals})[delay][1]

        formula, times = parse(ours), np.multiply(steps, PERIOD)
        monitor = Monitor(formula)
        for t, x, y in zip(times, *signals.values(), strict=True):
            monitor.update(t, {"x": x, "y": y})
        for judgement in (monitor.judgement, judge(formula, times, signals)):
            assert (judgement.lower, judgement.upper) == pytest.approx((expected, expected)), ours


def test_rtamts_own_cases(shared):
    """RTAMT cuts a window at the end of the trace, which gives one end of our interval."""
    cases = json.loads((shared / "data/rtamt/cases.json").read_text())["cases"]
    assert len(cases) == 30
    for case in cases:
        spec = SPELT_OUT.get(case["formula"], case["formula"])
        if not re.search("[<>]", spec.replace("->", "")):
            spec = re.sub(rf"\b({'|'.join(case['signals'])})\b", r"(\1 >= 0)", spec)
        signals = dict(case["signals"])
        for t, expected in case["expected"]:
            if "until" in spec:
                # RTAMT leaves out the witness: the same as ours with the left side a sample late.
                delayed = np.roll(case["signals"]["req"], 1)
                signals["req"] = np.where(np.equal(case["time"], t), 1e9, delayed)
            times = np.subtract(case["time"], t)
            judgement = judge(parse(spec, signals=None), times, signals)
            bounds = [pytest.approx(judgement.lower), pytest.approx(judgement.upper)]
            assert float(expected) in bounds, (case["id"], t)
