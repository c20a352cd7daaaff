"""The ways of asking, and the scale of each."""

from dataclasses import dataclass

from django.db import models


class Method(models.TextChoices):
    SLIDER = "slider", "Single stimulus, continuous slider (1 to 100)"
    ACR = "acr", "Single stimulus, five grades (ACR)"
    NUMERICAL = "numerical", "Single stimulus, 11 grades (0 to 10)"
    DSIS = "dsis", "Impairment against the reference, five grades (DSIS)"
    DSCQS = "dscqs", "Image and unmarked reference, two sliders (DSCQS)"
    PAIR = "pair", "Pair comparison, forced choice"
    PAIR_GRADED = "pair_graded", "Pair comparison, seven grades (-3 to 3)"


@dataclass(frozen=True)
class Scale:
    low: int
    high: int
    continuous: bool = False

    def __contains__(self, value: object) -> bool:
        if isinstance(value, bool) or not isinstance(value, int | float):
            return False
        return self.low <= value <= self.high and (self.continuous or value == int(value))


SCALES: dict[str, Scale] = {
    Method.SLIDER: Scale(1, 100, continuous=True),
    Method.ACR: Scale(1, 5),
    Method.NUMERICAL: Scale(0, 10),
    Method.DSIS: Scale(1, 5),
    Method.DSCQS: Scale(0, 100, continuous=True),
    Method.PAIR: Scale(0, 1),
    Method.PAIR_GRADED: Scale(-3, 3),
}
