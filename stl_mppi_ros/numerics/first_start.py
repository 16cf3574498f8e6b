"""Filling an empty cache of kernels: saying so, and sharing the work among the cores."""

from __future__ import annotations

import functools
import gc
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

NOTICE = "compiling kernels for this machine, which takes a while"

Loader = Callable[[], None]
"""A module's function that calls some kernels once, with the types that they will meet later."""

_PATIENCE = 120.0
"""Seconds of waiting for a worker, after which its kernels are compiled here."""
_WATCH_PERIOD = 0.2


class _Batch:
    """Loaders, and the worker processes that run them so as to fill the cache on disk.

    Their indices wait in a pipe, from which whoever is free takes the next. A worker that fails
    costs only time, since this process runs every loader in the end.
    """

    def __init__(self, cleanup: ExitStack) -> None:
        self.loaders: list[Loader] = []
        self._cleanup = cleanup
        self._queue: int | None = None
        self._workers: list[subprocess.Popen[bytes]] = []

    def speed_up(self) -> None:
        if gc.isenabled():  # Collecting would take a tenth of the time.
            gc.disable()
            self._cleanup.callback(gc.enable)
        if self._queue is None and self.loaders and not _is_uncached.is_set():
            self._share()

    def _share(self) -> None:
        import joblib  # It knows of a container's limits, and a warm start need not import it.
        import numba

        self._queue, writer = os.pipe()
        self._cleanup.callback(os.close, self._queue)
        os.write(writer, bytes(range(len(self.loaders))))
        os.close(writer)
        names = [f"{loader.__module__}:{loader.__name__}" for loader in self.loaders]
        cache = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
            "NUMBA_CACHE_DIR": cache and str(Path(cache).absolute()),
        }
        # Where Python is embedded, this would start the program that it is part of.
        is_python = Path(sys.executable or "").name.startswith("python")
        for _ in range(min(joblib.cpu_count() - 1, len(names)) if is_python else 0):
            with suppress(OSError):
                worker = subprocess.Popen(
                    [sys.executable, "-m", __name__, str(os.getpid()), *names],
                    stdin=self._queue,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=environment,
                    cwd=Path(__file__).parents[2],  # `-m` imports from there first.
                )
                self._cleanup.callback(worker.wait)
                self._cleanup.callback(worker.kill)
                self._workers.append(worker)

    def finish(self) -> None:
        while self.loaders and self._queue is None:
            self.loaders.pop(0)()
        if self._queue is None:
            return
        for index in _taken_from(self._queue):
            self.loaders[index]()
        for worker in self._workers:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(_PATIENCE)
        for loader in self.loaders:
            loader()


_thread = threading.local()
_is_uncached = threading.Event()


@contextmanager
def loading(*loaders: Loader) -> Iterator[None]:
    """Runs the loaders by the end of the outermost such block. Name the slowest first.

    If the block has to compile a kernel, other processes compile theirs in the meantime.
    """
    if batch := getattr(_thread, "batch", None):
        batch.loaders += loaders
        yield
        return
    with ExitStack() as cleanup:
        _thread.batch = batch = _Batch(cleanup)
        cleanup.callback(delattr, _thread, "batch")
        batch.loaders += loaders
        yield
        batch.finish()


def note_no_cache() -> None:
    _is_uncached.set()


def note_compiling() -> None:
    _say_so()
    if batch := getattr(_thread, "batch", None):
        batch.speed_up()


@functools.cache
def _say_so() -> None:
    outlook = "later starts will reuse them"
    if _is_uncached.is_set():
        outlook = "so will every start, until NUMBA_CACHE_DIR names a folder that can be written"
    logging.getLogger("stl_mppi_ros").warning("%s; %s", NOTICE, outlook)


def _taken_from(queue: int) -> Iterator[int]:
    while taken := os.read(queue, 1):
        yield taken[0]


def _work(parent: int, names: Sequence[str]) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_PERIOD)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    gc.disable()
    for index in _taken_from(sys.stdin.fileno()):
        module, _, name = names[index].partition(":")
        getattr(import_module(module), name)()
    os._exit(0)  # Tidying up would keep the parent waiting.


if __name__ == "__main__":
    _work(int(sys.argv[1]), sys.argv[2:])
