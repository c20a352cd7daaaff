"""The options of the network and of the generative prior, for every command that trains."""

from pathlib import Path
from typing import Annotated, Any

from iqa_site.cli.options import in_panel
from moslab import InputError

network_option, _prior = in_panel("The network"), in_panel("The generative prior")


def network_options(
    backbone: Annotated[
        str | None, network_option("Any timm model. Default: resnet18.a1_in1k.", metavar="NAME")
    ] = None,
    weights: Annotated[
        Path | None, network_option("The backbone's pretrained weights, if not downloaded.", metavar="FILE")
    ] = None,
    crop_size: Annotated[int | None, network_option("The side of a crop. Default: 64.", metavar="PIXELS")] = None,
    batch_size: Annotated[int | None, network_option("Images a step. Default: 16.", metavar="N")] = None,
    learning_rate: Annotated[float | None, network_option("AdamW's, at its peak. Default: 0.001.", metavar="X")] = None,
    device: Annotated[
        str | None, network_option("cpu, cuda, cuda:N or mps. Default: a GPU if there is one.", metavar="NAME")
    ] = None,
) -> dict[str, Any]:
    """Keyword arguments for ``moslab.nr.train``."""
    return _given(**locals())


def prior_options(
    architecture: Annotated[
        str | None, _prior("pmos_face (the default), or generative_prior for aligned faces.", metavar="NAME")
    ] = None,
    generator: Annotated[
        Path | None, _prior("The official StyleGAN2 checkpoint, or one from `moslab fit-generator`.", metavar="FILE")
    ] = None,
    codes: Annotated[
        int | None, _prior("The codes that draw the reference. Default: 3/4 of them.", metavar="K")
    ] = None,
    perceptual: Annotated[
        str | None, _prior("The timm model of the perceptual loss. Default: resnet18.a1_in1k.", metavar="NAME")
    ] = None,
    identity_weights: Annotated[
        Path | None, _prior("An ArcFace iResNet for the identity loss. Default: the perceptual model.", metavar="FILE")
    ] = None,
    loss_weight: Annotated[
        list[str] | None,
        _prior("Of pixels, perceptual, identity, codes or quality. May be repeated.", metavar="LOSS=X"),
    ] = None,
    encoder_only: Annotated[bool, _prior("The baseline: no generator, one loss.", "--encoder-only")] = False,
) -> dict[str, Any]:
    """Keyword arguments for ``moslab.nr.train``."""
    weights = {}
    for text in loss_weight or []:
        name, _, number = text.partition("=")
        try:
            weights[name.strip()] = float(number)
        except ValueError:
            raise InputError(f"--loss-weight {text}: give a loss and a number, as in identity=0.2.") from None
    options = _given(
        codes=codes,
        perceptual=perceptual,
        identity_weights=identity_weights and str(identity_weights),
        loss_weights=weights or None,
        encoder_only=encoder_only or None,
    )
    return _given(
        architecture=architecture and architecture.lower().replace("-", "_"),
        generator=generator and str(generator),
        prior_options=options or None,
    )


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
