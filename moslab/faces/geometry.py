"""Squares cut from a photo with the eyes level. A point is (x, y), with a pixel's centre at whole numbers."""

import cv2
import numpy as np

CROP_IN_EYE_DISTANCES = 4
# A detector's box is about this wide, and a face's size is usually that of its box.
WIDTH_IN_EYE_DISTANCES = 2.4


def eye_distance(eyes: np.ndarray) -> float:
    return float(np.linalg.norm(eyes[1] - eyes[0]))


def centred_eyes(side: int) -> np.ndarray:
    """Where the eyes lie in a square of four eye distances around their midpoint."""
    centre, half = (side - 1) / 2, side / CROP_IN_EYE_DISTANCES / 2
    return np.array([[centre - half, centre], [centre + half, centre]])


def similarity(eyes: np.ndarray, onto: np.ndarray) -> np.ndarray:
    """The 2x3 matrix that turns, scales and shifts one pair of points onto another."""
    (a, b), (c, d) = eyes @ [1, 1j], onto @ [1, 1j]
    turn = (d - c) / (b - a)
    shift = c - turn * a
    return np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])


def moved(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return points @ matrix[:, :2].T + matrix[:, 2]


def cut(pixels: np.ndarray, eyes: np.ndarray, onto: np.ndarray, side: int) -> np.ndarray:
    """The square in which ``eyes`` fall on ``onto``. Beyond the photo's edge, the photo is mirrored."""
    # Warping does not filter, so a large face is levelled at its own size and then shrunk.
    large = max(side, round(side * eye_distance(eyes) / eye_distance(onto)))
    matrix = similarity(eyes, (onto + 0.5) * large / side - 0.5)
    square = cv2.warpAffine(pixels, matrix, (large, large), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    return square if large == side else cv2.resize(square, (side, side), interpolation=cv2.INTER_AREA)


def share_outside(shape: tuple[int, ...], eyes: np.ndarray) -> float:
    """How much of the crop lies beyond the photo."""
    grid = np.indices((64, 64)).reshape(2, -1).T
    points = moved(grid, similarity(centred_eyes(64), eyes))
    return float(((points < -0.5) | (points > np.array([shape[1], shape[0]]) - 0.5)).any(axis=1).mean())
