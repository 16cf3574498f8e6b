import math
import random

import pytest

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.past import PastCondition
from stl_mppi_ros.monitor.verdict import Verdict, untied
from stl_mppi_ros.stl.parser import parse


@pytest.mark.parametrize(
    "spec",
    ["once x > 1", "H[1,3] x >= 0 and y < 1", "x > 0 since[2,5] once[0,1] y >= 1", "not H y > -2"],
)
def test_a_past_condition_has_the_monitors_value_at_every_sample(spec):
    rng, times = random.Random(0), range(20)
    signals = {name: [rng.choice([-1, 0, 1, 1, 2, math.nan]) for _ in times] for name in "xy"}
    condition = PastCondition(parse(spec))
    for t in times:
        condition.update(t, {name: values[t] for name, values in signals.items()})
        expected = judge(parse(f"always[{t},{t}] ({spec})"), times, signals)
        assert (untied(condition.lower), untied(condition.upper)) == expected[1:3]
        assert Verdict.of(condition.lower, condition.upper) is expected.verdict


def test_the_future_is_refused():
    with pytest.raises(InputError, match="looks ahead"):
        PastCondition(parse("once eventually x > 0"))
