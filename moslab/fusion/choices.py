"""The recipes and regressors that can be asked for. Light enough for a web process to check a form with."""

import importlib.util

from moslab.errors import InputError, UnavailableError

RECIPES = ("search", "paper")
REGRESSORS = (
    "kernel_ridge",
    "linear",
    "ridge",
    "bayesian_ridge",
    "elastic_net",
    "svr",
    "random_forest",
    "extra_trees",
    "gradient_boosting",
    "hist_gradient_boosting",
    "xgboost",
    "lightgbm",
    "catboost",
)
INSTALL_HINT = "pip install 'moslab[boosting]'"
_OPTIONAL = ("xgboost", "lightgbm")


def is_installed(regressor: str) -> bool:
    return regressor not in _OPTIONAL or importlib.util.find_spec(regressor) is not None


def require_installed(regressor: str) -> None:
    if not is_installed(regressor):
        raise UnavailableError(f"This needs {regressor}, which is not installed. Run: {INSTALL_HINT}")


def check_choices(recipe: str, regressor: str | None, seed: int) -> None:
    if recipe not in RECIPES:
        raise InputError(f"There is no recipe {recipe!r}. Choose from: {', '.join(RECIPES)}.")
    if regressor not in (None, *REGRESSORS):
        raise InputError(f"There is no regressor {regressor!r}. Choose from: {', '.join(REGRESSORS)}.")
    if not 0 <= seed < 2**31:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 to {2**31 - 1}.")
    require_installed(regressor or "")
