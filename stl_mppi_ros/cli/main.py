"""The `stl-mppi` command. Each subcommand imports its libraries itself, so help is quick."""

import sys

import typer

from stl_mppi_ros.cli.bench.app import app as bench
from stl_mppi_ros.cli.check import check
from stl_mppi_ros.cli.demo import demo
from stl_mppi_ros.cli.exit_status import report_error
from stl_mppi_ros.cli.explain import explain
from stl_mppi_ros.cli.node import node
from stl_mppi_ros.cli.run import run
from stl_mppi_ros.cli.send import send
from stl_mppi_ros.cli.view import view
from stl_mppi_ros.errors import StlMppiError

app = typer.Typer(
    help="Plan, simulate and judge robot missions written in signal temporal logic.",
    epilog="Exit status: 0 satisfied, 1 violated, 2 bad input, 3 undecided or infeasible.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Rich markup would swallow the windows of a formula, such as [0,30].
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(short_help="Run a mission on real ROS 2 nodes, on this host only.")(demo)
app.command()(check)
app.command(short_help="Show a scenario's schedule, or why there is none.")(explain)
app.command(short_help="Simulate a scenario without ROS.")(run)
app.command()(send)
app.command(short_help="Watch running nodes in a browser.")(view)
app.command(context_settings={"ignore_unknown_options": True})(node)
app.add_typer(bench, name="bench")


def main() -> None:
    try:
        app(prog_name="stl-mppi")
    except StlMppiError as error:
        sys.exit(report_error(error))
