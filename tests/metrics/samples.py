"""A colour photo and ways to spoil it."""

from functools import cache

import cv2
import numpy as np
from PIL import Image


@cache
def _astronaut():
    from skimage.data import astronaut

    return astronaut()


def photo(height=200, width=216):
    return _astronaut()[10 : 10 + height, 120 : 120 + width].copy()


def noisy(pixels, sigma, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, pixels.shape)
    return np.rint(pixels + noise).clip(0, 255).astype(np.uint8)


def blurred(pixels, sigma):
    return cv2.GaussianBlur(pixels, (0, 0), sigma)


def saved(pixels, path, **options):
    Image.fromarray(pixels).save(path, **options)
    return path
