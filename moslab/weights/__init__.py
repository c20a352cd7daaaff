"""Pretrained weights: where they come from, and the copies here. Internal. Only ``fetch_weights`` goes online."""

from moslab.weights.local import find_weights as find_weights
