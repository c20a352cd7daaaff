"""Pretrained weights: where they come from, and the copies on this machine. Only ``fetch_weights`` goes online."""

from moslab.weights.catalog import Weights, list_weights
from moslab.weights.install import add_weights, fetch_weights
from moslab.weights.local import find_weights

__all__ = ["Weights", "add_weights", "fetch_weights", "find_weights", "list_weights"]
