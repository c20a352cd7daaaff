"""The iResNet of ArcFace and MagFace, built to fit the checkpoint that it is loaded from."""

import re
from collections.abc import Sequence
from pathlib import Path

import torch
from torch import nn

from moslab.errors import UnavailableError

_WIDTHS = (64, 128, 256, 512)
_FINAL_SIDE = 7  # Of a 112-pixel face.


class _Block(nn.Module):
    def __init__(self, inputs: int, width: int, stride: int, eps: float) -> None:
        super().__init__()
        self.bn1 = nn.BatchNorm2d(inputs, eps)
        self.conv1 = nn.Conv2d(inputs, width, 3, padding=1, bias=False)
        self.bn2 = nn.BatchNorm2d(width, eps)
        self.prelu = nn.PReLU(width)
        self.conv2 = nn.Conv2d(width, width, 3, stride, padding=1, bias=False)
        self.bn3 = nn.BatchNorm2d(width, eps)
        shortcut = [nn.Conv2d(inputs, width, 1, stride, bias=False), nn.BatchNorm2d(width, eps)] if stride > 1 else []
        self.downsample = nn.Sequential(*shortcut)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.bn3(self.conv2(self.prelu(self.bn2(self.conv1(self.bn1(x)))))) + self.downsample(x)


class IResNet(nn.Module):
    """From N x 3 x 112 x 112 to embeddings that are not normalised. Dropout belongs between trunk and head."""

    def __init__(self, depths: Sequence[int], dimensions: int = 512, *, eps: float = 2e-5) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(3, _WIDTHS[0], 3, padding=1, bias=False)
        self.bn1 = nn.BatchNorm2d(_WIDTHS[0], eps)
        self.prelu = nn.PReLU(_WIDTHS[0])
        self.layer1, self.layer2, self.layer3, self.layer4 = (
            nn.Sequential(_Block(inputs, width, 2, eps), *(_Block(width, width, 1, eps) for _ in range(depth - 1)))
            for inputs, width, depth in zip((_WIDTHS[0], *_WIDTHS[:-1]), _WIDTHS, depths, strict=True)
        )
        self.bn2 = nn.BatchNorm2d(_WIDTHS[-1], eps)
        self.fc = nn.Linear(_WIDTHS[-1] * _FINAL_SIDE**2, dimensions)
        self.features = nn.BatchNorm1d(dimensions, eps)

    def trunk(self, faces: torch.Tensor) -> torch.Tensor:
        x = self.prelu(self.bn1(self.conv1(faces)))
        return self.bn2(self.layer4(self.layer3(self.layer2(self.layer1(x)))))

    def head(self, maps: torch.Tensor) -> torch.Tensor:
        return self.features(self.fc(maps.flatten(1)))

    def forward(self, faces: torch.Tensor) -> torch.Tensor:
        return self.head(self.trunk(faces))


def load_iresnet(path: Path, *, eps: float = 2e-5) -> IResNet:
    """A frozen network of any depth, from a bare state or a training checkpoint. Every tensor must be there.

    MagFace trains with ``eps`` 2e-5, and insightface's ArcFace with 1e-5.
    """
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
        state = stored.get("state_dict", stored)
        # Training wraps the network in "features." and "module.", in either order, beside a classifier.
        prefix = next(key for key in state if key.endswith("layer1.0.conv1.weight")).split("layer1.")[0]
        state = {key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)}
        depths = [sum(bool(re.fullmatch(rf"layer{n}\.\d+\.conv1\.weight", key)) for key in state) for n in range(1, 5)]
        network = IResNet(depths, len(state["fc.weight"]), eps=eps)
        network.load_state_dict(state)
    except Exception as error:  # A foreign file can fail in any of torch's ways.
        cause = (str(error).strip().splitlines() or ["it has no such layers"])[0][:200]
        raise UnavailableError(f"{path} is not an iResNet checkpoint that can be loaded safely ({cause})") from error
    return network.eval().requires_grad_(False)
