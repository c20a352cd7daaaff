"""The choices that an analysis of votes offers."""

import math
from dataclasses import dataclass

from moslab.errors import InputError

CHOICES = {
    "screen": ("none", "kurtosis", "correlation", "bt500"),
    "checks": ("gold", "consistency", "speed"),
    "method": ("mos", "p913", "p910", "robust"),
    "difference": ("none", "dmos", "acr_hr"),
    "interval": ("normal", "t"),
    "pair_model": ("auto", "bradley_terry", "thurstone", "jod", "graded"),
    "label": ("debiased", "score"),
}
_RANGES = {
    "min_correlation": (-1, 1),
    "min_gold_accuracy": (0, 1),
    "min_consistency": (-1, 1),
    "min_response_ms": (0, 3_600_000),
    "min_group": (1, 1_000_000),
    "permutations": (99, 100_000),
    "seed": (0, 2**63),
}
_WHOLE = ("min_group", "permutations", "seed")
_FLAGS = ("trim", "zscore", "lower_is_better", "debias_subjects", "debias_interactions")


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """``AnalysisOptions(**json.loads(json.dumps(asdict(options))))`` gives the same options again.

    ``docs/votes.md`` defines each rule and model.
    """

    screen: str = "bt500"
    #: A fixed threshold for the correlation rule, such as 0.75, in place of BT.500's moving one.
    min_correlation: float | None = None
    #: The crowd checks that may reject an observer. Their figures are reported either way.
    checks: tuple[str, ...] = ()
    min_gold_accuracy: float = 0.7
    min_consistency: float = 0.5
    min_response_ms: float = 500
    trim: bool = False

    method: str = "mos"
    zscore: bool = False
    difference: str = "none"
    interval: str = "normal"
    pair_model: str = "auto"
    #: The ends of the rating scale. By default, the narrowest usual scale that holds every vote.
    scale: tuple[float, float] | None = None
    lower_is_better: bool = False

    #: Attribute columns. All their pairs interact, unless some are named, as in ``"a*b"``.
    debias: tuple[str, ...] = ()
    #: Subtract the subjects' own effects as well, by plain OLS. They may be real differences in quality.
    debias_subjects: bool = False
    debias_interactions: bool = True
    #: Levels of an attribute with fewer observers or identities than this are pooled.
    min_group: int = 3
    #: The column that goes on to fusion after debiasing.
    label: str = "debiased"
    permutations: int = 999
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("checks", "debias"):
            object.__setattr__(self, name, _names(name, getattr(self, name)))
        for name, allowed in CHOICES.items():
            for value in self.checks if name == "checks" else [getattr(self, name)]:
                if value not in allowed:
                    raise InputError(f"{name} cannot be {value!r}. Choose from: {', '.join(allowed)}.")
        for name in _FLAGS:
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if name == "min_correlation" and value is None:
                continue
            if not (isinstance(value, int if name in _WHOLE else int | float) and low <= value <= high):
                kind = "a whole number" if name in _WHOLE else "a number"
                raise InputError(f"{name} must be {kind} from {low:,} to {high:,}, not {value!r}.")
        if self.scale is not None:
            object.__setattr__(self, "scale", _scale(self.scale))
        if self.zscore and self.difference == "acr_hr":
            raise InputError("ACR-HR is on the rating scale, so it cannot be made of z-scores. Use dmos with zscore.")


def _names(option: str, given: object) -> tuple[str, ...]:
    items = given.split(",") if isinstance(given, str) else given
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        raise InputError(f"{option} must be a list of names, not {given!r}.")
    return tuple(dict.fromkeys(item.strip() for item in items if item.strip()))


def _scale(given: tuple[float, float] | str) -> tuple[float, float]:
    try:
        low, high = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"scale must be the lowest and the highest possible vote, such as 1,5, not {given!r}.")
    return low, high
