"""`python -m stl_mppi_ros` is the `stl-mppi` command."""

from stl_mppi_ros.cli.main import main

if __name__ == "__main__":
    main()
