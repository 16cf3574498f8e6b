"""Seeded nested formulas over a few sets, some of which overlap."""

ATOMS = (
    "in(circle(2, 0, 0.8))",
    "in(circle(2, 1, 0.8))",
    "in(box(-2.5, -1, -1.5, 1))",
    "in(circle(0, 0, 0.7))",
    "y >= 1.2",
)


def draw_formula(draw, depth):
    if depth == 0:
        return draw.choice(("", "", "not ")) + draw.choice(ATOMS)
    start = draw.choice((0, 0, 0, 1, 3))
    short, long = (f"[{start},{start + draw.choice(sizes)}]" for sizes in ((1, 2, 6), (3, 6, 9)))
    p, q = draw_formula(draw, depth - 1), draw_formula(draw, draw.randrange(depth))
    return draw.choice(
        (
            f"always{short} ({p})",
            f"eventually{long} ({p})",
            f"eventually{long} (({p}) and ({q}))",
            f"(({q}) until{long} ({p}))",
            f"not (({q}) until{short} ({p}))",
            f"(({p}) or ({q}))",
            f"always{long} (({q}) implies ({p}))",
            f"not ({p})",
        )
    )


def draw_mission(draw):
    return f"{draw_formula(draw, 3)} and eventually[0,12] ({draw_formula(draw, 1)})"
