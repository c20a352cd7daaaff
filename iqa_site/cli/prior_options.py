"""The options that choose the generative-prior model, for every command that trains."""

from pathlib import Path
from typing import Annotated, Any

import typer

from moslab import InputError


def _option(text: str, metavar: str | None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="The generative prior")


def prior_options(
    architecture: Annotated[
        str | None, _option("pmos_face (the default), or generative_prior for aligned faces.", "NAME")
    ] = None,
    generator: Annotated[
        Path | None, _option("The official StyleGAN2 checkpoint, or one from `moslab fit-generator`.", "FILE")
    ] = None,
    codes: Annotated[int | None, _option("The codes that draw the reference. Default: 3/4 of them.", "K")] = None,
    perceptual: Annotated[
        str | None, _option("The timm model of the perceptual loss. Default: resnet18.a1_in1k.", "NAME")
    ] = None,
    identity_weights: Annotated[
        Path | None, _option("An ArcFace iResNet for the identity loss. Default: the perceptual model.", "FILE")
    ] = None,
    loss_weight: Annotated[
        list[str] | None, _option("Of pixels, perceptual, identity, codes or quality. May be repeated.", "LOSS=X")
    ] = None,
    encoder_only: Annotated[bool, _option("The baseline: no generator, one loss.", None, "--encoder-only")] = False,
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
