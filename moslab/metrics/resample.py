"""The ways in which metrics shrink an image."""

import cv2
import numpy as np

from moslab.metrics.picture import Picture, shared


def auto_factor(shape: tuple[int, int]) -> int:
    """The factor that brings the shorter side near 256, with halves rounding up as in MATLAB."""
    return max(1, (min(shape) + 128) // 256)


def block_means(pixels: np.ndarray, factor: int) -> np.ndarray:
    """float32 means of the whole ``factor`` x ``factor`` blocks, for each channel."""
    rows, columns = pixels.shape[0] // factor, pixels.shape[1] // factor
    whole = pixels[: rows * factor, : columns * factor].astype(np.float32, copy=False)
    return whole if factor == 1 else cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)


def halve(plane: np.ndarray, border: int = cv2.BORDER_REPLICATE) -> np.ndarray:
    """2x2 means. An odd side is first extended by ``border``."""
    if plane.shape[0] % 2 or plane.shape[1] % 2:
        plane = cv2.copyMakeBorder(plane, 0, plane.shape[0] % 2, 0, plane.shape[1] % 2, border)
    return block_means(plane, 2)


@shared
def luma8_at_scale(picture: Picture, scale: int) -> np.ndarray:
    """The rounded luma, halved ``scale`` times."""
    return halve(luma8_at_scale(picture, scale - 1)) if scale else picture.luma8
