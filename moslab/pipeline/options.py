"""The choices that a pipeline run offers."""

from dataclasses import dataclass
from typing import Any

from moslab.errors import InputError
from moslab.fusion.choices import check_choices
from moslab.metrics.registry import expand
from moslab.nr import recipe as network
from moslab.nr.description import ARCHITECTURES

_TYPES: dict[str, tuple[Any, str]] = {
    "minutes": (int | float | None, "a number"),
    "wadiqam_minutes": (int | float | None, "a number"),
    "steps": (int | None, "a whole number"),
    "seed": (int, "a whole number"),
    "test_share": (float, "a number between 0 and 1"),
    "train": (bool, "true or false"),
    "compare_without_pseudo": (bool, "true or false"),
    "architecture": (str | None, "a name"),
    "backbone": (str | None, "a name"),
    "crop_size": (int | None, "a whole number"),
    "batch_size": (int | None, "a whole number"),
    "learning_rate": (int | float | None, "a number"),
    "pseudo_weight": (int | float | None, "a number"),
    "generator": (str | None, "a path"),
    "prior_options": (dict | None, "a mapping"),
}
_RECIPE: dict[str, Any] = {
    "minutes": None,
    "steps": None,
    "seed": 0,
    "backbone": network.DEFAULT_BACKBONE,
    "crop_size": network.DEFAULT_CROP_SIZE,
    "batch_size": network.DEFAULT_BATCH_SIZE,
    "learning_rate": network.DEFAULT_LEARNING_RATE,
    "pseudo_weight": network.DEFAULT_PSEUDO_WEIGHT,
}


@dataclass(frozen=True, kw_only=True)
class PipelineOptions:
    """``PipelineOptions(**json.loads(json.dumps(asdict(options))))`` gives the same options again."""

    #: The network's budget. Training ends at whichever comes first.
    minutes: float | None = None
    steps: int | None = None
    seed: int = 0
    test_share: float = 0.2

    #: The candidates for the fusion. None is every default full-reference metric, or those of a ``metrics_table``.
    metrics: tuple[str, ...] | None = None
    #: For training WaDIQaM, which is a candidate only if ``metrics`` names it.
    wadiqam_minutes: float | None = None
    recipe: str = "search"
    regressor: str | None = None

    #: False stops after the fusion and the pseudo-MOS.
    train: bool = True
    #: Train a second network on the human scores alone, to show what the pseudo-labels gave.
    compare_without_pseudo: bool = False
    #: These go to ``moslab.nr.train``. None leaves its default.
    architecture: str | None = None
    backbone: str | None = None
    crop_size: int | None = None
    batch_size: int | None = None
    learning_rate: float | None = None
    pseudo_weight: float | None = None
    generator: str | None = None
    prior_options: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        for name, (allowed, wanted) in _TYPES.items():
            if not isinstance(getattr(self, name), allowed):
                raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}.")
        if not 0 < self.test_share < 1:
            raise InputError(f"test_share must be a number between 0 and 1, not {self.test_share!r}.")
        if self.compare_without_pseudo and not self.train:
            raise InputError("Networks with and without pseudo-labels cannot be compared when none is trained.")
        if self.train and (self.architecture == "generative_prior") != (self.generator is not None):
            raise InputError("The architecture generative_prior needs a generator, and no other takes one.")
        if self.architecture not in (None, *ARCHITECTURES):
            raise InputError(f"architecture cannot be {self.architecture!r}. Choose from: {', '.join(ARCHITECTURES)}.")
        check_choices(self.recipe, self.regressor, self.seed)
        network.Recipe(**{name: self.of_the_network().get(name, default) for name, default in _RECIPE.items()})
        object.__setattr__(self, "metrics", _metric_names(self.metrics))

    def of_the_network(self) -> dict[str, Any]:
        """Keyword arguments for ``moslab.nr.train``."""
        names = (*_RECIPE, "architecture", "generator", "prior_options")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def _metric_names(given: object) -> tuple[str, ...] | None:
    names = given.replace(",", " ").split() if isinstance(given, str) else given or ()
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"metrics must be a list of names, not {given!r}.")
    if not names:
        return None
    expand(names)
    return tuple(names)
