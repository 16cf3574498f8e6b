import random

import fuzz

from stl_mppi_ros.cli.bench.monitor import monitor
from stl_mppi_ros.errors import StlMppiError


def test_damaged_inputs_raise_only_our_own_error(tmp_path):
    """A short blind run of the fuzz targets, whose seeds must be sound to test much."""
    fuzz.furnish(tmp_path)
    rng, refused = random.Random(0), set()
    for seed in (seeds := list(fuzz.seeds())):
        fuzz.read(seed, tmp_path)
        for _ in range(20 if len(seed) < 4000 else 4):  # A bag is slow to open.
            damaged, at = bytearray(seed), rng.randrange(1, len(seed))
            damaged[at : at + rng.randrange(4)] = rng.choices(seed + b'\xff"&*', k=rng.randrange(4))
            try:
                fuzz.read(bytes(damaged), tmp_path)
            except StlMppiError:
                refused.add(seed[0])
    assert refused == {seed[0] for seed in seeds}


def test_the_monitor_benchmark_prints_a_row_for_each_case(capsys, monkeypatch):
    from stl_mppi_ros.bench import monitor as bench

    monkeypatch.setattr(bench, "CASES", [bench.Case(c.name, c.body, 1) for c in bench.CASES])
    monitor(samples=50)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:7]]
    assert [row[0] for row in rows] == [case.name for case in bench.CASES]
    assert all(float(row[1]) > 0 for row in rows)
    monitor(samples=50, long=True)
    assert capsys.readouterr().out.count("kB held") == len(bench.CASES) + 1
