"""Finds faces and their eyes with dlib's HOG detector and five-point landmarks, and describes who they show."""

import math
import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import dlib
import numpy as np

from moslab.faces.geometry import WIDTH_IN_EYE_DISTANCES, centred_eyes, cut, eye_distance, moved, similarity

_PUPIL_ABOVE_CORNERS = 0.05  # In eye distances: the median over the London set.
_SMALLEST_SCANNED = 84  # The detector's window is 80 pixels.
_MOST_SCANNED_PIXELS = 16_000_000
# The detector manages some 30 degrees of roll. Scanning at more angles finds more false faces, so ask for more.
_TURNS, _LEAST_TURNED_CONFIDENCE = (45, -45, 90, -90, 180), 0.8
_MOST_TURNED_ASPECT = 4  # A longer strip, turned, needs a huge canvas.
_CHIP = 384
_BOX_SHIFTS = ((0, 0), (-8, -8), (8, -8), (-8, 8), (8, 8))
_MIRRORED = [2, 3, 0, 1, 4]

# dlib's detector and network keep their working memory in the object.
_lock = threading.Lock()


@dataclass(frozen=True)
class Face:
    """``landmarks``: the outer and inner corner of the eye on the picture's right, those on its left, the nose."""

    landmarks: np.ndarray
    confidence: float

    @property
    def eyes(self) -> np.ndarray:
        """The centre of the eye on the upright face's left, as it is seen, and of that on its right."""
        between_corners = np.array([self.landmarks[2:4].mean(axis=0), self.landmarks[:2].mean(axis=0)])
        across = between_corners[1] - between_corners[0]
        return between_corners + _PUPIL_ABOVE_CORNERS * np.array([across[1], -across[0]])

    @property
    def width(self) -> float:
        return WIDTH_IN_EYE_DISTANCES * eye_distance(self.eyes)


def find_faces(pixels: np.ndarray, landmarks: Path, *, min_size: float, turned: bool = True) -> list[Face]:
    """The faces from left to right: all that are ``min_size`` wide, and some that are a little smaller.

    With ``turned``, a photo without an upright face is also searched on its side and upside down.
    """
    height, width = pixels.shape[:2]
    scale = min(_SMALLEST_SCANNED / min_size, 2, math.sqrt(_MOST_SCANNED_PIXELS / (height * width)))
    size = (round(width * scale), round(height * scale))
    if min(size) < _SMALLEST_SCANNED / 2:
        return []
    small = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)
    found = _scan(small, 0, 0, landmarks)
    is_panorama = max(size) > _MOST_TURNED_ASPECT * min(size)
    if turned and not is_panorama and not any(face.confidence >= _LEAST_TURNED_CONFIDENCE for face in found):
        found += [face for turn in _TURNS for face in _scan(small, turn, _LEAST_TURNED_CONFIDENCE, landmarks)]
    faces: list[Face] = []
    for rough in sorted(found, key=lambda face: -face.confidence):
        face = Face((rough.landmarks + 0.5) * [width / size[0], height / size[1]] - 0.5, rough.confidence)
        centre = face.landmarks.mean(axis=0)
        if face.width and all(np.linalg.norm(centre - kept.landmarks.mean(axis=0)) > kept.width / 2 for kept in faces):
            faces.append(_refined(pixels, face, landmarks))
    return sorted(faces, key=lambda face: face.eyes[:, 0].mean())


def embed(pixels: np.ndarray, face: Face, network: Path) -> np.ndarray:
    """128 numbers that lie close together for one person."""
    # dlib takes whole-pixel landmarks, so they are given on a level chip of a fixed size.
    onto = centred_eyes(_CHIP)
    points = np.rint(moved(face.landmarks, similarity(face.eyes, onto))).astype(int).tolist()
    shape = dlib.full_object_detection(dlib.rectangle(0, 0, _CHIP, _CHIP), [dlib.point(x, y) for x, y in points])
    chip = cut(pixels, face.eyes, onto, _CHIP)
    with _lock:
        return np.array(_embedder(network).compute_face_descriptor(chip, shape))


def _scan(small: np.ndarray, degrees: float, least_confidence: float, landmarks: Path) -> list[Face]:
    height, width = small.shape[:2]
    matrix = cv2.getRotationMatrix2D((0, 0), degrees, 1)
    corners = moved(np.array([[0, 0], [width, 0], [0, height], [width, height]]), matrix)
    matrix[:, 2] = -corners.min(axis=0)
    if degrees:
        small = cv2.warpAffine(small, matrix, np.rint(np.ptp(corners, axis=0)).astype(int).tolist())
    with _lock:
        boxes, confidences, _ = _detector().run(small, 0, least_confidence)
    back = cv2.invertAffineTransform(matrix)
    return [
        Face(moved(_landmarks(small, box, landmarks), back), confidence)
        for box, confidence in zip(boxes, confidences, strict=True)
    ]


def _refined(pixels: np.ndarray, face: Face, landmarks: Path) -> Face:
    """The landmarks again on the levelled face, averaged over several boxes and the mirror image."""
    onto = centred_eyes(_CHIP)
    chip = cut(pixels, face.eyes, onto, _CHIP)
    mirror = np.ascontiguousarray(chip[:, ::-1])
    side = round(WIDTH_IN_EYE_DISTANCES * eye_distance(onto))
    left, top = (_CHIP - side) // 2, _CHIP // 2 - round(0.28 * side)
    estimates = []
    for x, y in _BOX_SHIFTS:
        box = dlib.rectangle(left + x, top + y, left + x + side, top + y + side)
        estimates.append(_landmarks(chip, box, landmarks))
        estimates.append(_landmarks(mirror, box, landmarks)[_MIRRORED] * [-1, 1] + [_CHIP - 1, 0])
    return Face(moved(np.mean(estimates, axis=0), similarity(onto, face.eyes)), face.confidence)


def _landmarks(pixels: np.ndarray, box: Any, path: Path) -> np.ndarray:
    return np.array([(point.x, point.y) for point in _predictor(path)(pixels, box).parts()], dtype=float)


@cache
def _detector() -> Any:
    return dlib.get_frontal_face_detector()


@cache
def _predictor(path: Path) -> Any:
    return dlib.shape_predictor(str(path))


@cache
def _embedder(path: Path) -> Any:
    return dlib.face_recognition_model_v1(str(path))
