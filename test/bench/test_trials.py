import math
import os

import pytest

from stl_mppi_ros.bench.trials import run_trials
from stl_mppi_ros.errors import InputError

TRIALS = [{"n": n} for n in range(5)]
SQUARES = [{"n": n, "square": n * n} for n in range(5)]


def squarer(calls, interrupt_at=math.inf):
    def square(n):
        if n >= interrupt_at:
            raise KeyboardInterrupt
        calls.append(n)
        return {"square": n * n}

    return square


def test_an_interrupted_sweep_resumes_after_a_half_written_line(tmp_path):
    journal, calls = tmp_path / "new" / "trials.jsonl", []
    with pytest.raises(KeyboardInterrupt):
        run_trials(squarer(calls, interrupt_at=3), TRIALS, journal=journal)
    journal.write_text(journal.read_text() + '["{\\"n\\": 3}", {"squ')
    assert run_trials(squarer(calls), TRIALS, journal=journal) == SQUARES
    assert calls == [0, 1, 2, 3, 4]


def test_a_finished_sweep_is_measured_afresh(tmp_path):
    calls = []
    for _ in range(2):
        run_trials(squarer(calls), TRIALS, journal=tmp_path / "trials.jsonl")
    assert calls == [0, 1, 2, 3, 4] * 2


@pytest.mark.parametrize("dask", [None, "local"])
def test_other_processes_give_results_in_order(dask):
    if dask:
        pytest.importorskip("distributed", reason="the Dask back end is an optional extra")
    records = run_trials(
        lambda n: {"square": n * n, "process": os.getpid()}, TRIALS, jobs=2, dask=dask
    )
    assert os.getpid() not in {record.pop("process") for record in records}
    assert records == SQUARES


def test_bad_arguments_are_named(tmp_path):
    with pytest.raises(InputError, match="jobs"):
        run_trials(squarer([]), TRIALS, jobs=0)
    with pytest.raises(InputError, match="cannot keep results"):
        run_trials(squarer([]), TRIALS, journal=tmp_path)
