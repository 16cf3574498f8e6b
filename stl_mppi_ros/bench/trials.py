"""Run independent trials through joblib, showing progress and surviving interruption."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from joblib import Parallel, delayed, parallel_config
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from stl_mppi_ros.errors import InputError

Trial: TypeAlias = Mapping[str, Any]
"""The keyword arguments of one trial. They must be JSON values."""
Record: TypeAlias = dict[str, Any]
"""A trial's arguments and its results, as JSON values."""

_COMPLETE = "complete"
_CONNECT_SECONDS = 10


def run_trials(
    function: Callable[..., Mapping[str, Any]],
    trials: Sequence[Trial],
    *,
    jobs: int = 1,
    journal: Path | None = None,
    dask: str | None = None,
    title: str = "trials",
) -> list[Record]:
    """`{**trial, **function(**trial)}` for each trial, in the order given.

    Args:
        function: importable by name, so that another process can run it.
        jobs: processes to use; -1 is one for each core.
        journal: a file that gets each result as it arrives. A sweep that was cut short resumes
            from it. A sweep that ran to its end is measured afresh.
        dask: the address of a Dask scheduler, or "local" for a cluster of `jobs` workers here.
    """
    if jobs == 0 or jobs < -1:
        raise InputError(f"jobs must be a positive number, or -1 for every core, not {jobs}")
    keys = [json.dumps(trial, sort_keys=True) for trial in trials]
    results = _resume(journal) if journal else {}
    pending = {key: trial for key, trial in zip(keys, trials, strict=True) if key not in results}
    console = Console(stderr=True)
    kept = len(trials) - len(pending)
    if kept:
        console.print(f"Resuming: {kept} finished trials are kept in {journal}", markup=False)

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with _backend(jobs, dask), Progress(*columns, console=console) as progress:
        task = progress.add_task(title, total=len(trials), completed=kept)
        finished = Parallel(return_as="generator_unordered", batch_size=1)(
            delayed(_run_one)(function, key, trial) for key, trial in pending.items()
        )
        for count, (key, result) in enumerate(finished, start=kept + 1):
            results[key] = result
            _append(journal, [key, result])
            progress.advance(task)
            # A log file cannot show a moving bar.
            if not console.is_terminal and count % max(len(trials) // 20, 1) == 0:
                console.print(f"{title}: {count} of {len(trials)}", markup=False)
    _append(journal, _COMPLETE)
    return [{**trial, **results[key]} for key, trial in zip(keys, trials, strict=True)]


def _run_one(
    function: Callable[..., Mapping[str, Any]], key: str, trial: Trial
) -> tuple[str, Record]:
    # What a user is told once about their lidar or map would be said in every trial.
    logger = logging.getLogger("stl_mppi_ros")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        return key, dict(function(**trial))
    finally:
        logger.setLevel(level)


@contextmanager
def _backend(jobs: int, dask: str | None) -> Iterator[None]:
    if dask is None:
        with parallel_config("loky", n_jobs=jobs, inner_max_num_threads=1):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("the Dask back end needs `pip install 'dask[distributed]'`") from error
    if dask == "local":
        client = Client(
            n_workers=jobs if jobs > 0 else None,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )
    else:
        try:
            client = Client(dask, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {dask}: {error}") from error
    with client, parallel_config("dask", n_jobs=-1):
        yield


def _resume(journal: Path) -> dict[str, Record]:
    """The results of an unfinished sweep. Leaves the journal holding exactly those."""
    results: dict[str, Record] = {}
    try:
        journal.parent.mkdir(parents=True, exist_ok=True)
        journal.touch()
        for line in journal.read_text(errors="replace").splitlines():
            try:
                entry = json.loads(line)
            except json.JSONDecodeError:
                continue  # The process was killed while it wrote this line.
            match entry:
                case [str(key), dict(result)]:
                    results[key] = result
                case str() if entry == _COMPLETE:
                    results.clear()
        journal.write_text("".join(json.dumps(entry) + "\n" for entry in results.items()))
    except OSError as error:
        raise InputError(f"cannot keep results in {journal}: {error.strerror}") from error
    return results


def _append(journal: Path | None, entry: object) -> None:
    if journal:
        with journal.open("a") as file:
            file.write(json.dumps(entry) + "\n")
