"""Trains the heads on the stored features, and stores the context of every crop for the outline network.

That context comes from a head that never saw the crop's scene, so the outline network learns how far to trust it.
"""

import argparse
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from geometry.arrays import Array
from training.crops import GRID, RECIPES, Stored, read_stored
from training.model import FEATURES, SUMMARY, Context, Head, loss_of
from training.targets import token_targets

SHARES = {
    **{"tongji": 0.19, "ren": 0.04, "crackseg": 0.08, "mdmcs": 0.12, "narvik": 0.14, "sdnet": 0.05},
    **{"surroundings": 0.04, "painted": 0.27, "dam": 0.03, "small": 0.005, "gravity": 0.04, "rectified": 0.08},
}
_FOLDS, _BATCH, _DROPOUT = 3, 16, 0.3


def fold_of(origin: str) -> int:
    return zlib.crc32(origin.encode()[::-1]) % _FOLDS


def targets_of(stored: Stored) -> Array:
    if not (file := stored.folder / "targets.npy").exists():
        trust = RECIPES[stored.source].trust
        np.save(file, [token_targets(stored.mask(number), trust, GRID) for number in range(len(stored.origins))])
    return np.load(file)


def _planes(features: Array) -> Tensor:
    return torch.from_numpy(features).bfloat16().permute(0, 3, 1, 2)


def fit(crops: list[Stored], allowed: Callable[[str], bool], steps: int, seed: int) -> Head:
    """Learns from the crops whose origins are all allowed."""
    torch.manual_seed(seed)
    rng, head = np.random.default_rng(seed), Head().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    truth = {stored: targets_of(stored) for stored in crops}
    pool = [(each, n) for each in crops for n, origins in enumerate(each.origins) if all(map(allowed, origins))]
    names, source, counts = np.unique([each.source for each, _ in pool], return_inverse=True, return_counts=True)
    chances = (np.array([SHARES[name] for name in names]) / counts)[source]
    optimiser = torch.optim.AdamW(head.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.006, total_steps=steps, pct_start=0.1)
    for picks in rng.choice(len(pool), (steps, _BATCH), p=chances / chances.sum()):
        batch = [pool[pick] for pick in picks]
        features = _planes(np.stack([each.features[number] for each, number in batch]))
        features *= (torch.rand(_BATCH, FEATURES, 1, 1) > _DROPOUT).bfloat16() / (1 - _DROPOUT)
        wanted = torch.from_numpy(np.stack([truth[each][number] for each, number in batch], axis=1))
        with torch.autocast("cpu", torch.bfloat16):
            logits = head(features)
        loss_of(logits, *wanted).backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    return head.eval()


def principal_components(crops: list[Stored]) -> tuple[Tensor, Tensor]:
    """The whitening projection, and the mean."""
    sample = torch.from_numpy(np.concatenate([each.features[::4, 2::5, 2::5].reshape(-1, FEATURES) for each in crops]))
    variances, axes = torch.linalg.eigh(torch.cov(sample.float().T))
    return axes[:, -SUMMARY:] / variances[-SUMMARY:].sqrt(), sample.float().mean(dim=0)


@torch.no_grad()
def store_context(stored: Stored, heads: list[Head], summary: Tensor, mean: Tensor) -> None:
    contexts = [Context([head], summary, mean).eval() for head in heads]
    with torch.autocast("cpu", torch.bfloat16):
        each = [
            contexts[fold_of(origins[0])](torch.tensor(features).float()).half()
            for origins, features in zip(stored.origins, stored.features, strict=True)
        ]
    np.save(stored.folder / "context.npy", torch.stack(each).numpy())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the folder of this training run")
    parser.add_argument(
        "part", choices=("folds", "tuning", "final"), help="`final` also learns the held-out photographs"
    )
    parser.add_argument("--without", help="leave this source out, also as the background or donor of painted crops")
    parser.add_argument("--steps", type=int, default=1500)
    parser.add_argument("--heads", type=int, default=1)
    args = parser.parse_args()
    torch.set_num_threads(1)
    crops = [each for each in read_stored(args.run / "crops") if args.part == "final" or not each.held_out]
    if not (file := args.run / "summary.pt").exists():
        torch.save(principal_components(crops), file)
    summary, mean = torch.load(file)
    if args.part == "folds":
        if not (file := args.run / "folds.pt").exists():
            folds = [fit(crops, lambda origin, k=k: fold_of(origin) != k, args.steps, k) for k in range(_FOLDS)]  # type: ignore[misc]
            torch.save(folds, file)
        for stored in crops:
            if not (stored.folder / "context.npy").exists():
                store_context(stored, torch.load(file, weights_only=False), summary, mean)
        return
    heads = [fit(crops, lambda origin: origin.split("/")[0] != args.without, args.steps, n) for n in range(args.heads)]
    torch.save(Context(heads, summary, mean).eval(), args.run / f"head-{args.without or args.part}.pt")


if __name__ == "__main__":
    main()
