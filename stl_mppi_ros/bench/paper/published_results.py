"""Table II of Zhao et al., arXiv 2608.23972. Its times were taken on the authors' laptop."""

from __future__ import annotations

CASES = ("case_a", "case_b", "case_c", "case_d")

# By whether actuation is limited: the success rate in per cent and the seconds a trial, per case.
_TABLE: dict[bool, dict[str, tuple[tuple[int, float], ...]]] = {
    True: {
        "paper": ((100, 5.26), (100, 8.80), (100, 8.84), (100, 17.93)),
        "vanilla": ((100, 1.35), (100, 3.32), (0, 3.33), (0, 5.97)),
        "reach_avoid": ((100, 5.92), (100, 7.31), (0, 7.32), (25, 17.05)),
        "robustness": ((100, 190.35), (95, 90.74), (90, 90.84), (55, 1060.55)),
        "penalty": ((100, 191.16), (80, 91.21), (85, 91.34), (60, 1057.51)),
    },
    False: {
        "paper": ((100, 3.80), (100, 7.40), (100, 7.37), (100, 16.39)),
        "vanilla": ((100, 1.55), (100, 3.31), (0, 3.31), (0, 5.90)),
        "reach_avoid": ((100, 3.47), (100, 5.19), (0, 5.21), (25, 14.55)),
        "robustness": ((100, 202.87), (100, 90.32), (100, 90.31), (55, 1057.29)),
        "penalty": ((95, 203.45), (100, 90.65), (95, 90.59), (60, 1057.07)),
    },
}


def printed(case: str, method: str, limited: bool) -> tuple[int, float] | tuple[None, None]:
    """The paper's success rate and time, where it has them."""
    if case in CASES and method in _TABLE[limited]:
        return _TABLE[limited][method][CASES.index(case)]
    return None, None
