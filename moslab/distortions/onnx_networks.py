"""Encoders and decoders that users bring as ONNX files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from moslab.errors import InputError

PIXEL_RANGES = {"0..1": (0, 1), "-1..1": (-1, 1), "0..255": (0, 255)}
_MOST_BYTES = 2**31 - 1  # Protobuf's own limit.
_DOMAINS = {"", "ai.onnx", "ai.onnx.ml"}
_TYPES = {
    **{"float": np.float32, "double": np.float64, "float16": np.float16},
    **{"uint8": np.uint8, "int32": np.int32, "int64": np.int64, "bool": np.bool_},
}


class Network:
    """A model with one image input, in any usual layout, and at most one other: the message."""

    def __init__(self, path: Path, pixel_range: str, *, bgr: bool) -> None:
        self.path, self._bgr = path, bgr
        self._low, self._high = PIXEL_RANGES[pixel_range]
        self._session = _open(path)
        inputs = sorted(self._session.get_inputs(), key=lambda one: -len(one.shape))
        shapes = ", ".join(f"{one.name} {one.shape}" for one in inputs)
        if not 1 <= len(inputs) <= 2 or not 3 <= len(inputs[0].shape) <= 5 or not all(map(_dtype, inputs)):
            raise InputError(f"{path} takes {shapes}. Export it with one input for the image and one for the message.")
        self._image, self._message = inputs[0], inputs[1] if inputs[1:] else None
        shape = self._image.shape
        self._channels_last = shape[-1] == 3
        if not self._channels_last and 3 not in shape[:-2]:
            raise InputError(f"{path} takes {shapes}. Export it with an image of three channels.")
        height, width = shape[-3:-1] if self._channels_last else shape[-2:]
        self._size = (width, height) if isinstance(width, int) and isinstance(height, int) else None
        if _dtype(self._image) == np.uint8:
            self._low, self._high = PIXEL_RANGES["0..255"]

    @property
    def takes_message(self) -> bool:
        return self._message is not None

    @property
    def message_length(self) -> int | None:
        """None where the file leaves it open."""
        sides = [side for side in self._message.shape if isinstance(side, int)] if self._message else []
        return int(np.prod(sides)) if np.prod(sides) > 1 else None

    def residual(self, pixels: np.ndarray, bits: np.ndarray | None) -> np.ndarray:
        """Encoded minus cover. From a network of a fixed size, that difference is scaled to the picture's size."""
        cover = self._fitted(pixels)
        outputs = [
            self._as_picture(output, cover.shape) for output in self._run(cover, bits) if output.size == cover.size
        ]
        if not outputs:
            raise InputError(f"{self.path} returns no image of the size that it is given.")
        unit = 255 / (self._high - self._low)
        as_images = [((output - self._low) * unit).clip(0, 255) - cover for output in outputs]
        # A network may return the encoded image, the residual or both: the right reading stays near the cover.
        readings = [*as_images, *((cover + output * unit).clip(0, 255) - cover for output in outputs)]
        difference = min(readings, key=lambda reading: float((reading**2).mean()))
        if cover.shape == pixels.shape:
            return difference
        size = pixels.shape[1], pixels.shape[0]
        planes = (Image.fromarray(difference[..., channel]) for channel in range(3))
        return np.stack([np.array(plane.resize(size, Image.Resampling.BICUBIC)) for plane in planes], axis=-1)

    def decode(self, pixels: np.ndarray, length: int) -> np.ndarray:
        outputs = self._run(self._fitted(pixels), None)
        values = next((output.ravel() for output in outputs if output.size == length), None)
        if values is None:
            sizes = " and ".join(str(output.size) for output in outputs)
            raise InputError(f"{self.path} returns {sizes} values, and the message has {length} bits.")
        are_probabilities = values.min() >= 0 and values.max() <= 1
        return values > (0.5 if are_probabilities else 0)

    def _fitted(self, pixels: np.ndarray) -> np.ndarray:
        return np.array(Image.fromarray(pixels).resize(self._size, Image.Resampling.BICUBIC)) if self._size else pixels

    def _run(self, pixels: np.ndarray, bits: np.ndarray | None) -> list[np.ndarray]:
        image = (pixels[..., ::-1] if self._bgr else pixels) * ((self._high - self._low) / 255) + self._low
        declared = self._image.shape
        if self._channels_last:
            shape = [*[1] * (len(declared) - 3), *image.shape]
        else:
            shape = [3 if side == 3 else 1 for side in declared[:-2]] + list(image.shape[:2])
            image = image.transpose(2, 0, 1)
        feed = {self._image.name: np.ascontiguousarray(image, _dtype(self._image)).reshape(shape)}
        try:
            if self._message is not None and bits is not None:
                sides = [side if isinstance(side, int) else 1 for side in self._message.shape]
                sides = sides if self.message_length else [*sides[:-1], -1]
                feed[self._message.name] = bits.astype(_dtype(self._message)).reshape(sides)
            outputs = [np.asarray(output, dtype=np.float32) for output in self._session.run(None, feed)]
        except Exception as error:  # ONNX Runtime's errors share no base class.
            raise InputError(
                f"{self.path} failed on {pixels.shape[1]}x{pixels.shape[0]} pixels: {_brief(error)}"
            ) from None
        if not all(np.isfinite(output).all() for output in outputs):
            raise InputError(f"{self.path} returned values that are not finite. Check its pixel range.")
        return outputs

    def _as_picture(self, output: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        last = output.shape[-1] == 3
        picture = output.reshape(shape) if last else output.reshape(3, *shape[:2]).transpose(1, 2, 0)
        return picture[..., ::-1] if self._bgr else picture


def _dtype(declared: Any) -> Any:
    return _TYPES.get(declared.type.removeprefix("tensor(").removesuffix(")"))


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:300]


def _open(path: Path) -> Any:
    import onnx
    import onnxruntime

    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: there is no such file, or it is over 2 GB.")
    content = path.read_bytes()
    try:
        model = onnx.load_model_from_string(content)
    except Exception:
        raise InputError(f"{path} is not an ONNX file. Export the network with torch.onnx or tf2onnx.") from None
    own = {(function.domain, function.name) for function in model.functions}
    for part in _parts(model):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
            raise InputError(f"{path} keeps weights in other files. Export it as one, with external_data=False.")
        if isinstance(part, onnx.NodeProto):
            if part.domain not in _DOMAINS and (part.domain, part.op_type) not in own:
                raise InputError(f"{path} uses the custom operator {part.domain}.{part.op_type}. Export it without.")
            if part.op_type == "Loop":
                raise InputError(f"{path} has a Loop, which might never end. Export it with the loop unrolled.")
    options = onnxruntime.SessionOptions()
    # Images run side by side, and one thread each keeps the pixels the same for any number of jobs.
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise InputError(f"{path} is not an ONNX model that can run: {_brief(error)}") from None


def _parts(message: Any) -> Iterator[Any]:
    """Every message in a model, so that nothing hides in a subgraph, a function or an attribute."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(inner)
