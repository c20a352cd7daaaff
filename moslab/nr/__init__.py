"""No-reference quality models. Only training imports torch: a saved model scores through its ONNX export."""

from moslab.nr.model import Model, load_model
from moslab.nr.training import train

__all__ = ["Model", "load_model", "train"]
