"""How every command reports its outcome to the shell."""

EXIT_STATUS = {"satisfied": 0, "violated": 1, "bad input": 2, "undecided": 3, "infeasible": 3}
