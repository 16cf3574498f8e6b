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
app.command(short_help="Step time, beside pytorch_mppi.")(speed)
app.command(short_help="The paper's evaluation, with this planner on the same trials.")(paper)
app.command(short_help="The paper's flight, on a simulated Crazyflie.")(quadcopter)
app.command(short_help="The scheduler, beside a mixed-integer planner.")(logic)
app.command(short_help="BARN's cluttered worlds, by lidar alone.")(barn)
app.command(short_help="Rovers that swap corners through one centre.")(fleet)
app.command(short_help="Random missions on every model.")(soak)
app.command(short_help="The online monitor, beside RTAMT and mstlo.")(monitor)
app.command(short_help="The planner node's start-up, punctuality and memory.")(ros)
