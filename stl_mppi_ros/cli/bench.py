"""`stl-mppi bench`: one subcommand for each benchmark."""

import typer

from stl_mppi_ros.cli.bench_closed_loop import barn, fleet, soak

app = typer.Typer(help="Run a benchmark.", no_args_is_help=True)
app.command()(barn)
app.command()(fleet)
app.command()(soak)
