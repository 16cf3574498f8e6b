"""`stl-mppi bench`: one subcommand for each benchmark."""
