"""The two trained parts: a head on the frozen features, and a U-Net that draws fine lines and outlines."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (16, 32, 48, 64, 96)  # at 1/2 to 1/32 of the image's size
FEATURES, CLASSES, SUMMARY = 768, 4, 28  # the context is the head's logits, and the features' principal components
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


class Head(nn.Module):
    """Features (batch, 768, rows, columns) to the logits of the four classes on the same grid."""

    def __init__(self) -> None:
        super().__init__()
        self.narrow = _layer(FEATURES, 64, kernel=1)
        self.near = _layer(64, 64)
        self.logits = nn.Conv2d(64, CLASSES, 1)
        assert self.logits.bias is not None
        nn.init.constant_(self.logits.bias, _RARE)

    def forward(self, features: Tensor) -> Tensor:
        narrow = self.narrow(features)
        return self.logits(narrow + self.near(narrow))


class Context(nn.Module):
    """Features (rows, columns, 768) to the context (32, rows, columns). The logits are the mean of several heads."""

    def __init__(self, heads: list[Head], summary: Tensor, mean: Tensor) -> None:
        super().__init__()
        self.heads, self.summary, self.mean = nn.ModuleList(heads), nn.Parameter(summary), nn.Parameter(mean)

    def forward(self, features: Tensor) -> Tensor:
        logits = torch.stack([head(features.permute(2, 0, 1)[None])[0] for head in self.heads]).mean(dim=0)
        return torch.cat([logits, ((features - self.mean) @ self.summary).permute(2, 0, 1)])


class OutlineNet(nn.Module):
    """Gives logits: of cracks at half size, and of efflorescence, spalling and seepage at a quarter.

    The context comes at 1/16. Nothing is done at full size and little at half, where a CPU waits for memory.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stem = _layer(4, WIDTHS[0], kernel=4, stride=2)
        steps = zip(pairwise(WIDTHS), (1, 2, 2, 2), strict=True)
        self.downs = nn.ModuleList(_Down(fine, coarse, depth) for (fine, coarse), depth in steps)
        self.ups = nn.ModuleList(_Up(coarse, fine) for coarse, fine in pairwise(WIDTHS[:0:-1]))
        self.told = _layer(CLASSES + SUMMARY, WIDTHS[3], kernel=1)
        self.reminded = nn.Conv2d(CLASSES, WIDTHS[2], 1)
        self.patches = nn.Conv2d(WIDTHS[1], 3, 1)
        self.narrow = nn.Conv2d(WIDTHS[1], WIDTHS[0], 1)
        self.cracks = nn.Conv2d(WIDTHS[0], 1, 3, padding=1)
        for head in (self.patches, self.cracks):
            assert head.bias is not None
            nn.init.constant_(head.bias, _RARE)

    def forward(self, planes: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        opinion = torch.tanh(context[:, :CLASSES] / 4) * 2 + 1.5
        levels = [self.stem(planes)]
        for down in self.downs:
            levels.append(down(levels[-1]))
            if len(levels) == 4:
                levels[3] = levels[3] + self.told(torch.cat([opinion, context[:, CLASSES:]], dim=1))
        levels[2] = levels[2] + self.reminded(functional.interpolate(opinion, scale_factor=2.0, mode="bilinear"))
        features = levels.pop()
        for up in self.ups:
            features = up(features, levels.pop())
        fine = functional.relu(levels.pop() + _doubled(self.narrow(features)))
        return self.cracks(fine), self.patches(features)


def loss_of(logits: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """Cross-entropy and Dice, averaged over the classes. Dice keeps rare classes from being ignored."""
    logits, axes = logits.float().contiguous(), (0, 2, 3)
    entropy = functional.binary_cross_entropy_with_logits(logits, target, weight)
    chance, target = logits.sigmoid() * weight, target * weight
    slack = 0.002 * weight[:, 0].numel()
    dice = (2 * (chance * target).sum(axes) + slack) / ((chance + target).sum(axes) + slack)
    return 4 * entropy + 1 - dice.mean()
