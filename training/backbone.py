"""DINOv2-small (Oquab et al. 2023), frozen, cut down to what inference on one tile needs."""

import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

WIDTH, PATCH_PX = 384, 14
TAPS = (8, 12)  # the blocks whose outputs are the features
_HEADS, _TRAINED_GRID = 6, 37
_MEAN, _SIGMA = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


def _linear(weight: Tensor, bias: Tensor) -> nn.Linear:
    layer = nn.Linear(*weight.shape[::-1])
    layer.load_state_dict({"weight": weight, "bias": bias})
    return layer


class _Block(nn.Module):
    """A transformer block, with its layer scales folded into the weights before them."""

    def __init__(self, weights: dict[str, Tensor]) -> None:
        super().__init__()

        def scaled(name: str, scale: Tensor) -> nn.Linear:
            return _linear(weights[f"{name}.weight"] * scale[:, None], weights[f"{name}.bias"] * scale)

        self.norms = nn.ModuleList(nn.LayerNorm(WIDTH, eps=1e-6) for _ in range(2))
        for number, norm in enumerate(self.norms, start=1):
            norm.load_state_dict({part: weights[f"norm{number}.{part}"] for part in ("weight", "bias")})
        names = [f"attention.attention.{name}" for name in ("query", "key", "value")]
        self.qkv = _linear(*(torch.cat([weights[f"{name}.{part}"] for name in names]) for part in ("weight", "bias")))
        self.merge = scaled("attention.output.dense", weights["layer_scale1.lambda1"])
        self.widen = _linear(weights["mlp.fc1.weight"], weights["mlp.fc1.bias"])
        self.narrow = scaled("mlp.fc2", weights["layer_scale2.lambda1"])

    def forward(self, tokens: Tensor) -> Tensor:
        parts = self.qkv(self.norms[0](tokens)).reshape(1, -1, 3 * _HEADS, WIDTH // _HEADS).transpose(1, 2)
        attended = functional.scaled_dot_product_attention(*parts.split(_HEADS, dim=1))
        tokens = tokens + self.merge(attended.transpose(1, 2).reshape(1, -1, WIDTH))
        return tokens + self.narrow(functional.gelu(self.widen(self.norms[1](tokens))))


class Backbone(nn.Module):
    """An 8-bit BGR tile (height, width, 3), whose sides are multiples of 14, to features (rows, columns, 768)."""

    def __init__(self) -> None:
        super().__init__()
        weights = load_file(hf_hub_download("facebook/dinov2-small", "model.safetensors"))
        # The colour order and the normalisation are folded into the first layer.
        kernel = weights["embeddings.patch_embeddings.projection.weight"] / torch.tensor(_SIGMA)[:, None, None]
        bias = weights["embeddings.patch_embeddings.projection.bias"]
        bias = bias - (kernel * (torch.tensor(_MEAN) - 0.5)[:, None, None]).sum((1, 2, 3))
        self.embed = nn.Conv2d(3, WIDTH, PATCH_PX, PATCH_PX)
        self.embed.load_state_dict({"weight": kernel.flip(1), "bias": bias})
        positions = weights["embeddings.position_embeddings"]
        self.first = nn.Parameter(weights["embeddings.cls_token"] + positions[:, :1])
        self.positions = nn.Parameter(positions[:, 1:].mT.reshape(1, WIDTH, _TRAINED_GRID, _TRAINED_GRID))
        prefixes = [f"encoder.layer.{number}." for number in range(TAPS[-1])]
        self.blocks = nn.ModuleList(
            _Block({name.removeprefix(prefix): each for name, each in weights.items() if name.startswith(prefix)})
            for prefix in prefixes
        )
        self.requires_grad_(False).eval()

    def forward(self, tile: Tensor) -> Tensor:
        grid = self.embed((tile.permute(2, 0, 1)[None].float() / 255 - 0.5).to(self.first.dtype))
        rows, columns = grid.shape[2:]
        grid = grid + functional.interpolate(self.positions, (rows, columns), mode="bilinear")
        tokens, taps = torch.cat([self.first, grid.flatten(2).transpose(1, 2)], dim=1), []
        for number, block in enumerate(self.blocks, start=1):
            tokens = block(tokens)
            if number in TAPS:
                taps.append(functional.layer_norm(tokens[0, 1:], (WIDTH,)))
        return torch.cat(taps, dim=1).reshape(rows, columns, -1)
