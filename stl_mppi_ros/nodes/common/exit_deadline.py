"""Ends a process whose work is done, even if the middleware never lets go of it.

Fast DDS 3.2, as built for PyPI, spins for ever if a participant is destroyed while it handles news
of another one. That is likely when a whole launch file is stopped at once. It holds the interpreter
lock meanwhile, so no Python thread or signal handler can help. A POSIX timer can: it calls C's
`_exit` on a thread of its own.
"""

from __future__ import annotations

import ctypes
import sys
import time
from contextlib import suppress

_EXIT_TIMEOUT = 2  # Seconds. `ros2 launch` reports an error after 5.
_SIGEV_THREAD = 2


class _SignalEvent(ctypes.Structure):
    """Linux's `struct sigevent`."""

    _fields_ = (
        ("argument", ctypes.c_long),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_byte * 64),  # Zeroes ask for default thread attributes.
    )


def set_exit_deadline(status: int) -> None:
    """If the process has not ended by itself in two seconds, end it with this status."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):  # The terminal may be gone.
            stream.flush()  # `_exit` would drop what they hold.
    if sys.platform != "linux":
        return
    libc = ctypes.CDLL("librt.so.1")  # The timers' home before glibc 2.34. It brings in the rest.
    leave = ctypes.cast(libc._exit, ctypes.c_void_p)
    event = _SignalEvent(argument=status, notify=_SIGEV_THREAD, function=leave)
    timer = ctypes.c_void_p()
    if libc.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
        once = (ctypes.c_long * 4)(0, 0, _EXIT_TIMEOUT, 0)  # Period, then delay, each in s and ns.
        libc.timer_settime(timer, 0, once, None)
