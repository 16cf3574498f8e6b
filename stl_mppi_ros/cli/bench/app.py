"""`stl-mppi bench`: one subcommand for each benchmark."""

import typer

from stl_mppi_ros.cli.bench.crowd import crowd
from stl_mppi_ros.cli.bench.logic import logic
from stl_mppi_ros.cli.bench.monitor import monitor
from stl_mppi_ros.cli.bench.paper import paper
from stl_mppi_ros.cli.bench.quadcopter import quadcopter
from stl_mppi_ros.cli.bench.ros import ros
from stl_mppi_ros.cli.bench.speed import speed
from stl_mppi_ros.cli.bench.sweeps import barn, fleet, soak
from stl_mppi_ros.cli.bench.witnessed import visits, witnessed

app = typer.Typer(help="Run a benchmark.", no_args_is_help=True)
app.command(short_help="Step time, beside pytorch_mppi.")(speed)
app.command(short_help="The paper's evaluation, with this planner on the same trials.")(paper)
app.command(short_help="The paper's flight, on a simulated Crazyflie.")(quadcopter)
app.command(short_help="The scheduler, beside a mixed-integer planner.")(logic)
app.command(short_help="BARN's cluttered worlds, by lidar alone.")(barn)
app.command(short_help="Crossings among people, by lidar alone.")(crowd)
app.command(short_help="Rovers that swap corners through one centre.")(fleet)
app.command(short_help="Random missions on every model.")(soak)
app.command(short_help="Random nested missions that a known drive meets.")(witnessed)
app.command(short_help="The time to schedule a long round of timed visits.")(visits)
app.command(short_help="The online monitor, beside RTAMT and mstlo.")(monitor)
app.command(short_help="The planner node's start-up, punctuality and memory.")(ros)
