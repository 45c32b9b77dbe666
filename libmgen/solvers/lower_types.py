"""Keeps a higher type from doing worse than a lower one, which it contains."""

from collections.abc import Callable

Type = tuple[int, int]


def search_lower_types(degrees: Type, attempt: Callable[[Type], bool]) -> None:
    """Call `attempt` on each type under `degrees` that may hold something better, highest first.

    It returns whether the type's lower bound reaches the least error so far. That rules out
    every type under it too.
    """
    m, n = degrees
    floors = [0] * (m + 1)  # by degree of P, the least degree of Q that is not ruled out
    for total in reversed(range(m + n)):
        for top in range(max(total - n, 0), min(total, m) + 1):
            bottom = total - top
            if bottom >= floors[top] and attempt((top, bottom)):
                floors[: top + 1] = [max(floor, bottom + 1) for floor in floors[: top + 1]]
