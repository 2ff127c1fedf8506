"""The second passes that Ogawa, Noda and Matsunaga compare, as Rescorer's options."""

import math
from typing import Any

# Each with the paper's seconds and word accuracy.
TABLE_1 = [
    ({"stack_limit": 1000, "envelope": math.inf}, 19.10, 93.29),
    ({"stack_limit": 1000, "envelope": 10}, 5.00, 93.34),
    ({"stack_limit": 250, "envelope": math.inf}, 4.02, 93.06),
    ({"stack_limit": 250, "envelope": 10}, 1.78, 93.34),
]
TABLE_2 = [(1.78, 93.34), (1.84, 93.90), (1.77, 93.96), (1.79, 93.85), (1.95, 93.85), (1.89, 93.57)]
LIMITS = (10, 25, 50, 100, 250)


def shortest_first(**options: Any) -> dict[str, Any]:
    return {"method": "shortest-first", **options}


def astar(limit: int) -> dict[str, Any]:
    return {"method": "astar", "stack_limit": limit}


def nbest(count: int) -> dict[str, Any]:
    return {"method": "nbest", "count": count}


def name(options: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in sorted(options.items()))


FIRST_ROWS = [shortest_first(free_frames=0, **options) for options, _, _ in TABLE_1]
SECOND_ROWS = [shortest_first(free_frames=frames) for frames in range(len(TABLE_2))]
FIGURE_6 = {
    "N-best": [nbest(count) for count in (10, 30, 100, 300)],
    "A*": [astar(limit) for limit in LIMITS],
    "shortest-first": [shortest_first(stack_limit=limit) for limit in LIMITS],
}
# Shortest-first has its default limit, and A* the largest.
TABLE_3 = {
    "300-best": (nbest(300), 5.37, 92.45),
    "A*": (astar(250), 2.22, 92.11),
    "shortest-first": (shortest_first(stack_limit=50), 1.77, 93.96),
}
EVERY = [*FIRST_ROWS, *SECOND_ROWS, *(each for curve in FIGURE_6.values() for each in curve)]
