"""Curves laid out for an inline SVG, so that a page can draw them without a plotting library."""

import math
from dataclasses import dataclass

LEFT, RIGHT, TOP, BOTTOM = 60, 620, 15, 215


@dataclass(frozen=True)
class Chart:
    lines: dict[str, list[tuple[int, int]]]
    x_ticks: list[tuple[int, str]]
    y_ticks: list[tuple[int, str]]


def _ticks(top: float) -> list[float]:
    """Round values from 0 to at least ``top``."""
    top = top or 1
    unit = 10.0 ** math.floor(math.log10(top / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 5 >= top)
    return [step * index for index in range(math.ceil(top / step) + 1)]


def chart(curves: dict[str, list[list[float]]]) -> Chart | None:
    points = [point for curve in curves.values() for point in curve]
    if not points:
        return None
    xs, ys = _ticks(max(x for x, _ in points)), _ticks(max(y for _, y in points))

    def across(x: float) -> int:
        return round(LEFT + (RIGHT - LEFT) * x / xs[-1])

    def up(y: float) -> int:
        return round(BOTTOM - (BOTTOM - TOP) * y / ys[-1])

    return Chart(
        lines={name: [(across(x), up(y)) for x, y in curves[name]] for name in sorted(curves)},
        x_ticks=[(across(x), f"{x:g}") for x in xs],
        y_ticks=[(up(y), f"{y:g}") for y in ys],
    )
