"""A formula and samples of its signals in; robustness bounds and a verdict out."""
