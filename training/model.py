"""A U-Net that does nothing at full resolution and little at half, where a CPU waits for memory."""

from itertools import pairwise

from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (16, 32, 48, 64, 96)  # at 1/2 to 1/32 of the image's size
_RARE = -4.0  # the logit to start from: nearly all concrete is sound


def _layer(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Sequential:
    # An even kernel with stride 2 keeps the coarse grid centred on the fine one.
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0, mode="nearest")


class _Down(nn.Module):
    def __init__(self, inputs: int, outputs: int, depth: int) -> None:
        super().__init__()
        self.shrink = _layer(inputs, outputs, stride=2)
        self.refine = nn.Sequential(*(_layer(outputs, outputs) for _ in range(depth)))

    def forward(self, features: Tensor) -> Tensor:
        features = self.shrink(features)
        return features + self.refine(features)


class _Up(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.narrow = nn.Conv2d(inputs, outputs, 1)
        self.blend = _layer(outputs, outputs)

    def forward(self, coarse: Tensor, fine: Tensor) -> Tensor:
        return self.blend(fine + _doubled(self.narrow(coarse)))


class DefectNet(nn.Module):
    """Gives logits: of cracks at half size, and of efflorescence, spalling and seepage at a quarter."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = _layer(4, WIDTHS[0], kernel=4, stride=2)
        steps = zip(pairwise(WIDTHS), (1, 2, 2, 2), strict=True)
        self.downs = nn.ModuleList(_Down(fine, coarse, depth) for (fine, coarse), depth in steps)
        self.ups = nn.ModuleList(_Up(coarse, fine) for coarse, fine in pairwise(WIDTHS[:0:-1]))
        self.patches = nn.Conv2d(WIDTHS[1], 3, 1)
        self.narrow = nn.Conv2d(WIDTHS[1], WIDTHS[0], 1)
        self.cracks = nn.Conv2d(WIDTHS[0], 1, 3, padding=1)
        for head in (self.patches, self.cracks):
            assert head.bias is not None
            nn.init.constant_(head.bias, _RARE)

    def forward(self, planes: Tensor) -> tuple[Tensor, Tensor]:
        levels = [self.stem(planes)]
        for down in self.downs:
            levels.append(down(levels[-1]))
        features = levels.pop()
        for up in self.ups:
            features = up(features, levels.pop())
        fine = functional.relu(levels.pop() + _doubled(self.narrow(features)))
        return self.cracks(fine), self.patches(features)
