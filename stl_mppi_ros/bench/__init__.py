"""Benchmarks, with the paper's method and baselines."""
