"""`stl-mppi bench`: one subcommand for each benchmark."""

import typer

from stl_mppi_ros.cli.bench_closed_loop import barn, fleet, soak
from stl_mppi_ros.cli.bench_logic import logic
from stl_mppi_ros.cli.bench_monitor import monitor
from stl_mppi_ros.cli.bench_paper import paper
from stl_mppi_ros.cli.bench_quadcopter import quadcopter
from stl_mppi_ros.cli.bench_ros import ros
from stl_mppi_ros.cli.bench_speed import speed

app = typer.Typer(help="Run a benchmark.", no_args_is_help=True)
app.command()(barn)
app.command()(fleet)
app.command()(soak)
app.command()(logic)
app.command()(paper)
app.command()(quadcopter)
app.command()(monitor)
app.command()(ros)
app.command()(speed)
