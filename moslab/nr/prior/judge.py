"""The frozen networks that compare a face with its reconstruction."""

from typing import NamedTuple

import torch
from torch import nn
from torch.nn import functional

from moslab.nr.network import full_name, make_backbone
from moslab.nr.prior.network import Stages
from moslab.nr.prior.options import PriorOptions


class Percept(NamedTuple):
    """Images, their maps with unit length at each place, and their identity vectors of unit length."""

    images: torch.Tensor
    maps: list[torch.Tensor]
    identities: torch.Tensor


class Judge(nn.Module):
    """Without an ``identity`` network, the pooled last stage of the perceptual one stands in."""

    def __init__(self, perceptual: nn.Module, identity: nn.Module | None = None) -> None:
        super().__init__()
        self.perceptual, self.identity = Stages(perceptual), identity
        self.requires_grad_(False).eval()

    def forward(self, images: torch.Tensor) -> Percept:
        stages = [stage.float() for stage in self.perceptual(images)]
        vectors = stages[-1].mean((2, 3)) if self.identity is None else self.identity(images).float()
        maps = [functional.normalize(stage, eps=1e-4) for stage in stages]
        return Percept(images.float(), maps, functional.normalize(vectors, eps=1e-4))


def make_judge(options: PriorOptions, size: int, device: torch.device) -> Judge:
    judge = Judge(make_backbone(full_name(options.perceptual), size))
    return judge.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]
