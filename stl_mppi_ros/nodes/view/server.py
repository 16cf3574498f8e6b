"""The web server of the live view: on this host only."""

from __future__ import annotations

import socket
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from io import StringIO

import viser

from stl_mppi_ros.errors import InputError

HOST = "127.0.0.1"
_USUAL_PORT = 8080


class _PrivateServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Hiding the share button is not enough: a page could still ask for the public tunnel."""


@contextmanager
def private_server(port: int | None) -> Iterator[viser.ViserServer]:
    """Raises InputError if a port is given and taken. With none, it takes the first free one."""
    if port:
        try:
            socket.create_server((HOST, port)).close()
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {error.strerror}") from None
    with redirect_stdout(StringIO()):  # viser prints a banner, even when told not to be verbose.
        server = _PrivateServer(HOST, _USUAL_PORT if port is None else port, "stl_mppi", False)
    try:
        server.gui.configure_theme(
            control_layout="fixed",
            control_width="large",
            dark_mode=True,
            show_logo=False,
            show_share_button=False,
            brand_color=(56, 160, 255),
        )
        yield server
    finally:
        with redirect_stdout(StringIO()):
            server.stop()
