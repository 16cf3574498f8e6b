"""`stl-mppi view`: watch running nodes in a browser."""

from contextlib import suppress
from importlib.util import find_spec
from typing import Annotated

import typer

from stl_mppi_ros.errors import InputError

Port = Annotated[
    int | None,
    typer.Option(min=1, max=65535, help="The live view's port; by default 8080, or the next free."),
]


def require_viser() -> None:
    if find_spec("viser") is None:
        raise InputError("the live view needs viser: install the `view` extra")


def view(
    port: Port = None,
    namespace: Annotated[
        list[str] | None, typer.Option(help="A robot's namespace; repeat it for a fleet.")
    ] = None,
) -> None:
    """Watch running nodes in a browser on this host. It sends them nothing."""
    require_viser()
    import signal

    from stl_mppi_ros.nodes.client import client_node, spin_until
    from stl_mppi_ros.nodes.common.exit_deadline import set_exit_deadline
    from stl_mppi_ros.nodes.view.live_view import live_view

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with client_node() as node, live_view(node, namespace or [""], port) as shown:
        with suppress(KeyboardInterrupt):
            typer.echo(f"live view: {shown.url} (Ctrl-C ends it)")
            spin_until(node, lambda: False)
        set_exit_deadline(0)
