"""Pixel errors, the SSIM family, and the gradient and feature similarities."""

from math import inf

from moslab.metrics.registry import Metric

_SSIM = "Wang, Bovik, Sheikh and Simoncelli 2004"
_FSIM = "Zhang, Zhang, Mou and Zhang 2011"
_PUBLISHED = "published values"
_FORMULA = "NumPy formula"


def _metric(function: str, best: float, least_size: int, paper: str, conventions: str, verified: str, **rest) -> Metric:  # type: ignore[no-untyped-def]
    return Metric(
        name=function.split(":")[1],
        function=function,
        higher_is_better=best > 0,
        best=best,
        least_size=least_size,
        paper=paper,
        conventions=conventions,
        verified=verified,
        **rest,
    )


METRICS = (
    _metric("pixelwise:mse", 0, 1, "", "pooled over RGB, on 0 to 255", "scikit-image"),
    _metric("pixelwise:rmse", 0, 1, "", "the root of `mse`", _FORMULA),
    _metric("pixelwise:mae", 0, 1, "", "pooled over RGB, on 0 to 255", _FORMULA),
    _metric("pixelwise:psnr", inf, 1, "", "dB, from `mse`", _PUBLISHED),
    _metric("pixelwise:snr", inf, 1, "", "dB; the signal is the reference's mean square", "torchmetrics"),
    Metric(name="psnr_b", function="pixelwise:psnr_b", higher_is_better=True, least_size=9),
    _metric("pixelwise:ergas", 0, 1, "Wald 2000", "RGB bands", "torchmetrics"),
    _metric("pixelwise:sam", 0, 1, "", "", "torchmetrics"),
    _metric("pixelwise:scc", 1, 4, "", "", _FORMULA),
    _metric("ssim:d_lambda", 0, 8, "", "", _FORMULA),
    _metric("ssim:uqi", 1, 8, "", "", _FORMULA),
    _metric("ssim:ssim", 1, 11, _SSIM, "Y8", _PUBLISHED),
    _metric("ssim:ssim_ds", 1, 11, _SSIM, "Y8", _PUBLISHED),
    _metric("ssim:dssim", 0, 11, _SSIM, "Y8", _PUBLISHED),
    _metric("ssim:ms_ssim", 1, 161, _SSIM, "Y8", _PUBLISHED),
)
