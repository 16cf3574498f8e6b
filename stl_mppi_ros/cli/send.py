"""`stl-mppi send`: hand a mission file to a running planner."""

from pathlib import Path
from typing import Annotated

import typer

from stl_mppi_ros.cli.exit_status import EXIT_STATUS, report_error
from stl_mppi_ros.errors import StlMppiError

_INTERRUPTED = 130  # As a shell reports Ctrl-C.


def send(
    mission: Annotated[str, typer.Argument(help="A mission or scenario file, or a bundled name.")],
    namespace: Annotated[str, typer.Option(help="The robot's namespace.")] = "",
    wait: Annotated[bool, typer.Option("--wait", help="Stay for the monitor's verdict.")] = False,
    after_monitor: Annotated[
        bool, typer.Option("--after-monitor", help="Send only once a monitor is running.")
    ] = False,
    timeout: Annotated[float, typer.Option(min=0, help="Seconds to wait for an answer.")] = 30.0,
) -> None:
    """Publish a mission to a running planner and report its answer."""
    from stl_mppi_ros.nodes.client import MissionClient, client_node, spin_until
    from stl_mppi_ros.nodes.common.exit_deadline import set_exit_deadline
    from stl_mppi_ros.sim.scenario import load_mission

    loaded, _radius = load_mission(mission)
    with client_node() as node:
        try:
            client = MissionClient(node, Path(mission).stem, namespace)
            if after_monitor:
                client.wait_for_monitor(timeout)
            client.send(loaded, timeout)
            typer.echo(f"accepted as {client.id}")
            if wait:
                spin_until(node, client.is_over)
                typer.echo(client.summary())
            status = EXIT_STATUS[client.outcome] if wait else 0
        except StlMppiError as error:
            status = report_error(error)
        except KeyboardInterrupt:
            status = _INTERRUPTED
        set_exit_deadline(status)
    raise typer.Exit(status)
