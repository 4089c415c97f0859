"""Trains the outline network on one CPU thread. Run again with the same arguments, it resumes."""

import argparse
import time
from itertools import compress
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import Tensor

from training.batches import Source, draw_batch
from training.crops import read_stored
from training.model import OutlineNet, loss_of
from training.optimiser import Muon

_WARM_UP_STEPS = 100
_CHECKPOINT_STEPS = 250
_FIRST_GUESSING_STEP = 2500
_SUREST_SHARE = 0.012  # of a cracked tile; a crack right across it covers twice that
_MISTAKEN_PX = 40
_MUON_RATE, _ADAM_RATE = 0.012, 0.004
# (crops, side). Small crops give variety; large ones teach the deep levels what lies far from a border.
_SMALL_CROPS, _LARGE_CROPS = (16, 128), (6, 224)


def rate_factor(step: int, steps: int) -> float:
    return min((step + 1) / _WARM_UP_STEPS, 1, (1 - step / steps) / 0.7)


@torch.no_grad()
def guess_cracks(logits: Tensor, somewhere: Tensor, target: Tensor, weight: Tensor) -> None:
    """In tiles known only to hold a crack, the network's surest cells are taken as the crack."""
    for number in torch.nonzero(somewhere.float().mean((1, 2)) > 0.3)[:, 0]:
        inside = logits[number, 0].float().masked_fill(~somewhere[number], -99)
        least = inside.flatten().topk(int(_SUREST_SHARE * somewhere[number].sum())).values[-1].clamp(min=-4)
        target[number, 0][inside >= least] = weight[number, 0][inside >= least] = 1


@torch.no_grad()
def false_pixels(logits: Tensor, target: Tensor, weight: Tensor, step: int) -> Tensor:
    """For each crop, the marked area of the classes that it does not hold at all."""
    return step**2 * (((logits > 0) * weight).sum((2, 3)) * (target.amax((2, 3)) == 0)).sum(1)


def train(sources: list[Source], checkpoint: Path, steps: int, seed: int, stop: int) -> None:
    torch.manual_seed(seed)
    net = OutlineNet().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    inner = {name: p for name, p in net.named_parameters() if p.ndim == 4 and len(p) > 3}
    others = [p for name, p in net.named_parameters() if name not in inner]
    optimisers = [
        Muon(inner.values(), _MUON_RATE, 0.04),
        torch.optim.AdamW(others, _ADAM_RATE, weight_decay=0, fused=True),
    ]
    first = 0
    if checkpoint.exists():
        state = torch.load(checkpoint)
        net.load_state_dict(state["net"])
        for optimiser, saved in zip(optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)
        first = state["step"]
    losses = []
    for step in range(first, stop):
        shape = _LARGE_CROPS if step % 4 == 3 or (step > 0.6 * steps and step % 2) else _SMALL_CROPS
        places, batch = draw_batch(sources, np.random.default_rng([seed, step]), *shape)
        planes, context, *truth, somewhere = map(torch.from_numpy, batch)
        with torch.autocast("cpu", torch.bfloat16):
            cracks, patches = net(*(x.to(torch.bfloat16, memory_format=torch.channels_last) for x in (planes, context)))
        if step >= _FIRST_GUESSING_STEP:
            guess_cracks(cracks, somewhere, *truth[:2])
            wrong = false_pixels(cracks, truth[0], truth[1], 2) + false_pixels(patches, truth[2], truth[3], 4)
            for place in compress(places, wrong > _MISTAKEN_PX):
                place.source.mistakes.append(place)
        parts = loss_of(cracks, *truth[:2]), loss_of(patches, *truth[2:])
        (parts[0] + 1.3 * parts[1]).backward()
        for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * rate_factor(step, steps)
            optimiser.step()
            optimiser.zero_grad()
        losses.append([part.item() for part in parts])
        if (done := step + 1) % _CHECKPOINT_STEPS == 0 or done == stop:
            state = {"net": net.state_dict(), "optimisers": [each.state_dict() for each in optimisers], "step": done}
            torch.save(state, partial := checkpoint.with_suffix(".partial"))
            partial.replace(checkpoint)
            crack, patch = np.mean(losses, axis=0)
            print(f"step {done}: cracks {crack:.3f}, patches {patch:.3f}, {time.process_time():.0f} CPU s", flush=True)
            losses.clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the folder of this training run")
    parser.add_argument("--steps", type=int, default=32000, help="the length of the schedule")
    parser.add_argument("--stop", type=int, help="pause after this step")
    parser.add_argument("--seed", type=int, default=1000)
    args = parser.parse_args()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    sources = [Source(stored) for stored in read_stored(args.run / "crops") if not stored.held_out]
    train(sources, args.run / "outlines.pt", args.steps, args.seed, min(args.stop or args.steps, args.steps))


if __name__ == "__main__":
    main()
