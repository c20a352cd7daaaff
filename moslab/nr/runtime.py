"""Running an ONNX file that may have come from anywhere."""

from pathlib import Path
from typing import Any

import numpy as np

from moslab.errors import InputError

_PIXELS_AT_A_TIME = 2**17


class Runtime:
    def __init__(self, graph: bytes, path: Path) -> None:
        import onnx
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4
        # Waiting threads would take the cores from the one that decodes the next image.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        try:
            _refuse_outside_parts(onnx.load_model_from_string(graph))
            self._session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # Neither protobuf's errors nor the runtime's share a narrower class.
            raise InputError(f"{path} cannot be used: {error}") from None
        self._path = path

    def score(self, crops: np.ndarray) -> np.ndarray:
        """One score for each of n x size x size x 3 uint8 crops."""
        count = max(1, _PIXELS_AT_A_TIME // crops.shape[1] ** 2)
        try:
            parts = [
                self._session.run(["scores"], {"crops": crops[start : start + count]})[0]
                for start in range(0, len(crops), count)
            ]
            return np.concatenate(parts).astype(np.float64).reshape(len(crops))
        except Exception as error:
            raise InputError(f"{self._path} does not fit its description: {error}") from None


def _refuse_outside_parts(message: Any) -> None:
    """Looks through the whole protobuf, since tensors and nodes can nest in attributes and functions."""
    kind = message.DESCRIPTOR.name
    if kind == "TensorProto":
        if message.external_data or message.data_location:
            raise ValueError("it refers to data in other files.")
        return
    if kind == "NodeProto" and message.domain not in ("", "ai.onnx"):
        raise ValueError(f"it needs the custom operator {message.domain}.{message.op_type}.")
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if hasattr(value, "ListFields") else value:
                _refuse_outside_parts(part)
