"""No-reference quality models. Only training imports torch: a saved model scores through its ONNX export."""

from moslab.nr.description import read_description, record_test
from moslab.nr.model import Model, Predictions, load_model
from moslab.nr.training import train

__all__ = ["Model", "Predictions", "load_model", "read_description", "record_test", "train"]
