"""The encoder, the frozen generator and the predictor, as in Table I of Su et al. 2023."""

import math
from typing import Any

import numpy as np
import torch
from torch import nn

from moslab.errors import InputError
from moslab.nr.prior.generator import Generator, first_codes, to_images

_REDUCTIONS = [4, 8, 16, 32]
# Five halvings take the generator's last maps to the size of the encoder's.
_QUALITY_BLOCKS = 5
_ATTENTION_SQUEEZE = 16
_SLOPE = 0.2


class Stages(nn.Module):
    """A timm backbone that takes images in -1..1, and gives each stage's maps with channels first."""

    mean: torch.Tensor
    spread: torch.Tensor

    def __init__(self, backbone: Any) -> None:
        super().__init__()
        self.backbone = backbone
        self.channels, self.reductions = backbone.feature_info.channels(), backbone.feature_info.reduction()
        self._channels_come_last = getattr(backbone, "output_fmt", None) == "NHWC"
        self.register_buffer("mean", 2 * torch.tensor(backbone.pretrained_cfg["mean"])[:, None, None] - 1)
        self.register_buffer("spread", 2 * torch.tensor(backbone.pretrained_cfg["std"])[:, None, None])

    def forward(self, images: torch.Tensor) -> list[torch.Tensor]:
        stages = self.backbone((images - self.mean) / self.spread)
        return [stage.permute(0, 3, 1, 2) if self._channels_come_last else stage for stage in stages]


class Map2Style(nn.Sequential):
    """Strided convolutions down to one pixel, and from it ``count`` offsets from the average code."""

    def __init__(self, channels: int, side: int, count: int, code_width: int) -> None:
        layers: list[nn.Module] = []
        for number in range(max(1, int(math.log2(side)))):
            convolution = nn.Conv2d(code_width if number else channels, code_width, 3, stride=2, padding=1)
            nn.init.kaiming_normal_(convolution.weight, _SLOPE)
            layers += [convolution, nn.LeakyReLU(_SLOPE)]
        offsets = nn.Linear(code_width, count * code_width, bias=False)
        # Training starts close to the average face.
        nn.init.normal_(offsets.weight, std=0.1 / math.sqrt(code_width))
        super().__init__(*layers, nn.Flatten(), offsets)


class Attention(nn.Module):
    """CBAM (Woo et al. 2018): a gate on the channels, then one on the places."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        hidden = max(2, channels // _ATTENTION_SQUEEZE)
        self.channels = nn.Sequential(nn.Linear(channels, hidden), nn.ReLU(), nn.Linear(hidden, channels))
        self.places = nn.Conv2d(2, 1, 7, padding=3)

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        gate = self.channels(maps.mean((2, 3))) + self.channels(maps.amax((2, 3)))
        maps = maps * gate.sigmoid()[:, :, None, None]
        return maps * self.places(torch.stack([maps.mean(1), maps.amax(1)], dim=1)).sigmoid()


class Map2Quality(nn.Module):
    """Residual attention, then half the size and twice the channels."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.attention = Attention(channels)
        self.shrink = nn.Sequential(
            nn.Conv2d(channels, 2 * channels, 3, stride=2, padding=1, bias=False),
            nn.BatchNorm2d(2 * channels),
            nn.LeakyReLU(_SLOPE),
        )

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        return self.shrink(maps + self.attention(maps))


class Modulation(nn.Module):
    """Equation 5: the image's maps are standardised, and the reference's give each place its scale and shift."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.standardise = nn.BatchNorm2d(channels, affine=False)
        self.scale = nn.Conv2d(channels, channels, 3, padding=1)
        self.shift = nn.Conv2d(channels, channels, 3, padding=1)

    def forward(self, maps: torch.Tensor, reference: torch.Tensor) -> torch.Tensor:
        return (1 + self.scale(reference)) * self.standardise(maps) + self.shift(reference)


class Prior(nn.Module):
    """All that the encoder alone lacks."""

    mean_code: torch.Tensor

    def __init__(self, stage_channels: list[int], generator: Generator, codes: int) -> None:
        super().__init__()
        self.generator, self._codes = generator, codes
        self.register_buffer("mean_code", generator.mean_code())
        # The deepest stage gives the first, coarsest codes.
        counts = [len(part) for part in np.array_split(np.arange(generator.code_count), len(_REDUCTIONS))]
        self.map2style = nn.ModuleList(
            Map2Style(channels, generator.size // reduction, count, generator.code_width)
            for channels, reduction, count in zip(stage_channels[::-1], _REDUCTIONS[::-1], counts, strict=True)
        )
        last = generator.channels[-1]
        self.map2quality = nn.Sequential(*(Map2Quality(last * 2**number) for number in range(_QUALITY_BLOCKS)))
        self.modulation = Modulation(last * 2**_QUALITY_BLOCKS)

    def forward(self, stages: list[torch.Tensor], maps: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """``maps`` modulated by the reference that the first codes draw, and the offsets of all the codes."""
        parts = [block(stage) for block, stage in zip(self.map2style, stages[::-1], strict=True)]
        offsets = torch.cat(parts, dim=1).view(-1, self.generator.code_count, self.generator.code_width)
        _, reference = self.generator(self.mean_code + first_codes(offsets, self._codes))
        return self.modulation(maps, self.map2quality(reference)), offsets

    def draw(self, offsets: torch.Tensor) -> torch.Tensor:
        return self.generator(self.mean_code + offsets)[0]


class PriorNetwork(nn.Module):
    """uint8 faces of the generator's size, n x size x size x 3, to n scores on the labels' scale.

    With ``codes`` None it is the paper's baseline: the same encoder and head, and nothing of the generator.
    """

    centre: torch.Tensor
    spread: torch.Tensor

    def __init__(
        self, backbone: Any, generator: Generator, codes: int | None, *, centre: float = 0, spread: float = 1
    ) -> None:
        super().__init__()
        self.encoder = Stages(backbone)
        if self.encoder.reductions[-len(_REDUCTIONS) :] != _REDUCTIONS:
            raise InputError("The generative prior needs a backbone with stages at 1/4 to 1/32, such as resnet50.")
        channels = self.encoder.channels[-len(_REDUCTIONS) :]
        width = generator.channels[-1] * 2**_QUALITY_BLOCKS
        self.narrow = nn.Conv2d(channels[-1], width, 1)
        self.head = nn.Sequential(
            nn.Linear(width if codes is None else 2 * width, width),
            nn.LeakyReLU(_SLOPE),
            nn.Linear(width, width // 2),
            nn.LeakyReLU(_SLOPE),
            nn.Linear(width // 2, 1),
        )
        self.prior = None if codes is None else Prior(channels, generator, codes)
        self.register_buffer("centre", torch.tensor(float(centre)))
        self.register_buffer("spread", torch.tensor(float(spread)))

    def forward(self, faces: torch.Tensor) -> torch.Tensor:
        return self.score(to_images(faces))[0]

    def score(self, images: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor | None]:
        """The scores of images in -1..1, and the offsets of their codes."""
        stages = self.encoder(images)[-len(_REDUCTIONS) :]
        maps, offsets = self.narrow(stages[-1]), None
        if self.prior:
            modulated, offsets = self.prior(stages, maps)
            maps = torch.cat([maps, modulated], dim=1)
        with torch.autocast(images.device.type, enabled=False):
            return self.head(maps.float().mean((2, 3)))[:, 0] * self.spread + self.centre, offsets
