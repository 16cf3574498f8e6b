"""How every command reports its outcome to the shell."""

import typer

from stl_mppi_ros.errors import InfeasibleError, StlMppiError

EXIT_STATUS = {"satisfied": 0, "violated": 1, "bad input": 2, "undecided": 3, "infeasible": 3}


def report_error(error: StlMppiError) -> int:
    """Prints it, and returns the status to exit with."""
    is_infeasible = isinstance(error, InfeasibleError)
    typer.echo(f"{'infeasible' if is_infeasible else 'error'}: {error}", err=True)
    return EXIT_STATUS["infeasible" if is_infeasible else "bad input"]
