"""The options that only the generative-prior model has."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from moslab.errors import InputError

STAND_IN = "resnet18.a1_in1k"
# The paper does not give its five weights.
LOSS_WEIGHTS = {"pixels": 1.0, "perceptual": 0.8, "identity": 0.1, "codes": 0.005, "quality": 1.0}

# The paper keeps 12 codes of 16.
_SHARE_OF_CODES = 0.75


@dataclass(frozen=True, kw_only=True)
class PriorOptions:
    codes: int | None = None
    perceptual: str = STAND_IN
    identity_weights: str | os.PathLike[str] | None = None
    loss_weights: Mapping[str, float] = field(default_factory=dict)
    encoder_only: bool = False

    def __post_init__(self) -> None:
        for name, is_valid, wanted in (
            ("perceptual", isinstance(self.perceptual, str), "the name of a timm model"),
            ("identity_weights", isinstance(self.identity_weights, str | os.PathLike | None), "a file"),
            ("loss_weights", isinstance(self.loss_weights, Mapping), "a mapping from losses to weights"),
            ("encoder_only", isinstance(self.encoder_only, bool), "true or false"),
        ):
            if not is_valid:
                raise InputError(f"The prior's {name} must be {wanted}, not {getattr(self, name)!r}.")
        for name, weight in self.loss_weights.items():
            if name not in LOSS_WEIGHTS:
                raise InputError(f"There is no loss called {name!r}. They are: {', '.join(LOSS_WEIGHTS)}.")
            if not isinstance(weight, int | float) or not 0 <= weight < math.inf:
                raise InputError(f"The weight of the {name} loss must be a number from 0 up, not {weight!r}.")
        if self.weights["quality"] == 0:
            raise InputError("The weight of the quality loss must be above 0, or the scores would be untrained.")

    @classmethod
    def of(cls, options: Mapping[str, Any] | None) -> "PriorOptions":
        """An option that is None takes its default."""
        known = [option.name for option in fields(cls)]
        if not isinstance(options, Mapping | None):
            raise InputError(f"The prior's options are a mapping with any of {', '.join(known)}, not {options!r}.")
        if unknown := [name for name in options or {} if name not in known]:
            raise InputError(f"The prior has no option {unknown[0]!r}. It has: {', '.join(known)}.")
        return cls(**{name: value for name, value in (options or {}).items() if value is not None})

    @property
    def weights(self) -> dict[str, float]:
        return LOSS_WEIGHTS | {name: float(weight) for name, weight in self.loss_weights.items()}

    def codes_of(self, count: int) -> int:
        """K, for a generator with ``count`` codes."""
        if self.codes is None:
            return math.ceil(_SHARE_OF_CODES * count)
        if type(self.codes) is not int or not 1 <= self.codes <= count:
            raise InputError(f"This generator has {count} codes: keep from 1 to {count}, not {self.codes!r}.")
        return self.codes
