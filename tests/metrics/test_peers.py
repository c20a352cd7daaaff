"""Against scikit-image, piq and torchmetrics, on a photo with odd sides."""

import math

import numpy as np
import pytest
from skimage import color, metrics

from moslab.metrics import measure
from tests.metrics.formulas import luma8
from tests.metrics.samples import blurred, noisy, photo


@pytest.fixture(scope="module")
def pair():
    x = photo(179, 235).clip(1)
    return x, noisy(blurred(x, 1.2), 9).clip(1)


def tensors(x, y):
    import torch

    return [torch.from_numpy(np.atleast_3d(pixels) / 255).permute(2, 0, 1)[None].contiguous() for pixels in (y, x)]


def test_scikit_image(pair):
    def ssim(x, y):
        x, y = np.atleast_3d(x, y)
        options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 255, "channel_axis": 2}
        return metrics.structural_similarity(x, y, **options)

    expected = {
        "mse": metrics.mean_squared_error(*pair),
        "psnr": metrics.peak_signal_noise_ratio(*pair),
        "ssim": ssim(*map(luma8, pair)),
        "dssim": (1 - ssim(*map(luma8, pair))) / 2,
        "r_ssim": ssim(*pair),
    }
    assert measure(*pair, expected) == pytest.approx(expected, abs=1e-5)
    # OpenCV's 8-bit CIELAB rounds some samples the other way.
    lab = (np.rint(color.rgb2lab(rgb) * [2.55, 1, 1] + [0, 128, 128]) for rgb in pair)
    assert measure(*pair, "c_ssim")["c_ssim"] == pytest.approx(ssim(*lab), abs=2e-3)


def test_piq(pair):
    import piq

    colour, grey = tensors(*pair), tensors(*map(luma8, pair))
    expected = {
        "iw_ssim": piq.information_weighted_ssim(*colour),
        "vifp": piq.vif_p(*colour),
        "fsim": piq.fsim(*colour, chromatic=False),
        "fsimc": piq.fsim(*colour),
        "sr_sim": piq.srsim(*colour),
        "gmsd": piq.gmsd(*grey),
    }
    assert measure(*pair, expected) == pytest.approx({name: float(value) for name, value in expected.items()}, abs=1e-4)


def test_piq_where_images_are_shrunk_by_three(pair):
    import piq

    x = np.tile(pair[0], (4, 3, 1))[:701, :700]
    y = noisy(blurred(x, 3), 20)
    colour = tensors(x, y)
    expected = {
        "ssim_ds": piq.ssim(*tensors(luma8(x), luma8(y))),
        "fsimc": piq.fsim(*colour),
        "sr_sim": piq.srsim(*colour),
    }
    assert measure(x, y, expected) == pytest.approx({name: float(value) for name, value in expected.items()}, abs=1e-4)


def test_piq_across_scales():
    """On sides that stay even: piq pads an odd one at its start, and the authors at its end."""
    import piq
    from torch.nn.functional import avg_pool2d

    x = photo(176, 192)
    y = noisy(blurred(x, 1.2), 9)
    exponents = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
    scales = [piq.fsim(*(avg_pool2d(t, 2**scale) for t in tensors(x, y)), chromatic=False) for scale in range(5)]
    expected = {
        "ms_ssim": float(piq.multi_scale_ssim(*tensors(luma8(x), luma8(y)))),
        "ms_fsim": math.prod(float(value) ** power for value, power in zip(scales, exponents, strict=True)),
    }
    assert measure(x, y, expected) == pytest.approx(expected, abs=1e-4)


def test_torchmetrics(pair):
    from torchmetrics import functional
    from torchmetrics.functional import audio, image

    y, x = (255 * tensor for tensor in tensors(*pair))
    expected = {
        "rmse": functional.mean_squared_error(y, x, squared=False),
        "mae": functional.mean_absolute_error(y, x),
        "snr": audio.signal_noise_ratio(y.ravel(), x.ravel()),
        "ergas": image.error_relative_global_dimensionless_synthesis(y, x, ratio=1),
        "sam": image.spectral_angle_mapper(y, x),
        "scc": image.spatial_correlation_coefficient(y, x),
    }
    assert measure(*pair, expected) == pytest.approx({name: float(value) for name, value in expected.items()}, abs=1e-5)
