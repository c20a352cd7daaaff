"""The options of a training run."""

import math
from dataclasses import dataclass

from moslab.errors import InputError
from moslab.nr.description import CROP_SIZES

DEFAULT_BACKBONE = "resnet18.a1_in1k"
DEFAULT_CROP_SIZE = 64
DEFAULT_BATCH_SIZE = 16
DEFAULT_LEARNING_RATE = 1e-3
DEFAULT_PSEUDO_WEIGHT = 0.5
# The loss is on the mean score of an image's crops, so a plain crop need not explain the whole image's label.
CROPS_PER_IMAGE = 2

_DEFAULT_EPOCHS = 50
_DEFAULT_STEPS = (500, 10_000)


@dataclass(frozen=True)
class Recipe:
    minutes: float | None
    steps: int | None
    seed: int
    backbone: str
    crop_size: int
    batch_size: int
    learning_rate: float
    pseudo_weight: float

    def __post_init__(self) -> None:
        for name, is_valid, wanted in (
            ("minutes", self.minutes is None or 0 < self.minutes < math.inf, "above 0"),
            ("steps", self.steps is None or self.steps >= 1, "at least 1"),
            ("seed", 0 <= self.seed < 2**63, "from 0 to 2^63 - 1"),
            ("crop_size", self.crop_size in CROP_SIZES, f"from {CROP_SIZES[0]} to {CROP_SIZES[-1]}"),
            ("batch_size", 2 <= self.batch_size <= 1024, "from 2 to 1024"),
            ("learning_rate", 0 < self.learning_rate <= 1, "above 0 and at most 1"),
            ("pseudo_weight", 0 < self.pseudo_weight <= 1, "above 0 and at most 1"),
        ):
            if not is_valid:
                raise InputError(f"The {name.replace('_', ' ')} must be {wanted}, not {getattr(self, name)}.")

    def default_steps(self, images: int) -> int:
        fewest, most = _DEFAULT_STEPS
        return min(max(fewest, _DEFAULT_EPOCHS * images // self.batch_size), most)
