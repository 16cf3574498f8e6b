"""`stl-mppi bench`: one subcommand for each benchmark."""

import typer

app = typer.Typer(help="Run a benchmark.", no_args_is_help=True)
