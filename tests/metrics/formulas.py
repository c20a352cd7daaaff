"""Plain float64 statements of what the compiled kernels compute."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal


def luma8(rgb):
    return np.floor(rgb @ [0.298936021293775, 0.587043074451121, 0.114020904255103] + 0.5)


def gaussian_window(size, sigma):
    line = signal.windows.gaussian(size, sigma)
    return np.outer(line, line) / line.sum() ** 2


def moments(x, y, window):
    def mean(plane):
        return np.einsum("ijkl,kl->ij", sliding_window_view(plane, window.shape), window)

    x, y = x.astype(float), y.astype(float)
    mx, my = mean(x), mean(y)
    return mx, my, mean(x * x) - mx * mx, mean(y * y) - my * my, mean(x * y) - mx * my


def ratio(top, bottom, otherwise):
    return np.divide(top, bottom, out=np.zeros_like(top) + otherwise, where=bottom > 1e-9)


def ssim_terms(x, y):
    mx, my, vx, vy, cov = moments(x, y, gaussian_window(11, 1.5))
    return (2 * mx * my + 6.5025) / (mx**2 + my**2 + 6.5025), (2 * cov + 58.5225) / (vx + vy + 58.5225)


def uqi(x, y):
    mx, my, vx, vy, cov = moments(x, y, np.full((8, 8), 1 / 64))
    return np.mean(ratio(2 * mx * my, mx**2 + my**2, 1) * ratio(2 * cov, vx + vy, 1))


def local_correlation(x, y):
    _, _, vx, vy, cov = moments(x, y, np.full((8, 8), 1 / 64))
    return np.mean(ratio(cov, np.sqrt(vx * vy), vx + vy == 0))


def sam(x, y):
    x, y = x.astype(float), y.astype(float)
    lengths = np.linalg.norm(x, axis=2) * np.linalg.norm(y, axis=2)
    return np.arccos(ratio((x * y).sum(axis=2), lengths, 1).clip(-1, 1)).mean()


def block_means(pixels, factor, margin=(0, 0)):
    padded = np.pad(pixels.astype(float), [margin, margin] + [(0, 0)] * (pixels.ndim - 2))
    return sliding_window_view(padded, (factor, factor), axis=(0, 1))[::factor, ::factor].mean(axis=(-2, -1))


def vifp(x, y):
    kept = offered = 0
    for size in (17, 9, 5, 3):
        window = gaussian_window(size, size / 5)
        if size < 17:
            x, y = (plane[::2, ::2] for plane in moments(x, y, window)[:2])
        _, _, vx, vy, cov = moments(x, y, window)
        gain = ratio(cov, vx, 0).clip(0)
        kept += np.log(1 + gain**2 * vx / ((vy - gain * cov).clip(0) + 2)).sum()
        offered += np.log(1 + vx.clip(0) / 2).sum()
    return kept / offered


def information_weights(x, y, multipliers, eigenvalues):
    _, _, vx, vy, cov = moments(x, y, np.full((3, 3), 1 / 9))
    gain = ratio(cov, vx, 0)
    residual = vy - gain * cov
    slope = (residual + (1 + gain**2) * 0.4) * multipliers
    return sum(np.log2(1 + (slope * value + 0.4 * residual) / 0.16) for value in eigenvalues)[4:-4, 4:-4]


def phase_energy(responses, threshold):
    deviation = np.angle(responses) - np.angle(responses.sum(axis=0))
    energy = (np.abs(responses) * (np.cos(deviation) - np.abs(np.sin(deviation)))).sum(axis=0)
    return (energy - threshold).clip(0), np.abs(responses).sum(axis=0)


def sobel(plane):
    return np.hypot(*(ndimage.sobel(plane.astype(float), axis, mode="nearest") for axis in (0, 1)))


def gms_cms(x, y):
    def features(rgb):
        luma, i, q = np.moveaxis(rgb @ np.array([[299, 587, 114], [596, -274, -322], [211, -523, 312]]).T / 1000, 2, 0)
        scharr = np.outer([3, 10, 3], [1, 0, -1]) / 16
        return np.hypot(*(signal.convolve2d(luma, taps, "same") for taps in (scharr, scharr.T))), i, q

    pairs = zip(features(x), features(y), (160, 200, 200), strict=True)
    gradient, i, q = ((2 * a * b + c) / (a * a + b * b + c) for a, b, c in pairs)
    return np.mean(gradient * ((i * q + 0j) ** 0.03).real)
