"""Trains the network on one CPU thread. Run again with the same arguments, it resumes from its last checkpoint."""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from training.batches import TREATMENTS, Source, draw_batch
from training.mistakes import false_alarms
from training.model import DefectNet
from training.optimiser import Muon
from training.photos import read_example, read_sources

_WARM_UP_STEPS = 100
_CHECKPOINT_STEPS = 250
_FIRST_MINING_STEP, _MINING_STEPS = 8000, 2000
_MUON_RATE, _ADAM_RATE = 0.012, 0.004
# (crops, side). Small crops give variety; large ones teach the deep levels what lies far from a border.
_SMALL_CROPS, _LARGE_CROPS = (16, 128), (8, 224)


def loss_of(logits: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """Cross-entropy and Dice, averaged over the classes. Dice keeps rare classes from being ignored."""
    logits, axes = logits.float().contiguous(), (0, 2, 3)
    entropy = functional.binary_cross_entropy_with_logits(logits, target, weight)
    chance, target = logits.sigmoid() * weight, target * weight
    slack = 0.002 * weight[:, 0].numel()
    dice = (2 * (chance * target).sum(axes) + slack) / ((chance + target).sum(axes) + slack)
    return 4 * entropy + 1 - dice.mean()


def rate_factor(step: int, steps: int) -> float:
    return min((step + 1) / _WARM_UP_STEPS, 1, (1 - step / steps) / 0.7)


def mine(net: DefectNet, sources: list[Source]) -> dict[int, list[Tensor]]:
    """The false alarms on each example, by the number of its source."""
    net.eval()
    mistakes = {
        number: [torch.from_numpy(false_alarms(net, example)) for example in source.examples]
        for number, source in enumerate(sources)
        if source.treatment.on_mistake
    }
    net.train()
    return mistakes


def train(sources: list[Source], checkpoint: Path, steps: int, seed: int, stop: int) -> None:
    torch.manual_seed(seed)
    net = DefectNet().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    inner = {name: p for name, p in net.named_parameters() if p.ndim == 4 and len(p) > 3}
    others = [p for name, p in net.named_parameters() if name not in inner]
    optimisers = [Muon(inner.values(), _MUON_RATE, 0.04), torch.optim.AdamW(others, _ADAM_RATE, weight_decay=0)]
    first, mistakes = 0, {}
    if checkpoint.exists():
        state = torch.load(checkpoint)
        net.load_state_dict(state["net"])
        for optimiser, saved in zip(optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)
        first, mistakes = state["step"], state.get("mistakes", {})
    losses = []
    for step in range(first, stop):
        if mining := step >= _FIRST_MINING_STEP and step % _MINING_STEPS == 0:
            mistakes = mine(net, sources)
        if mining or step == first:
            for number, places in mistakes.items():
                sources[number].dwell_on([each.numpy() for each in places])
        shape = _LARGE_CROPS if step % 4 == 3 or (step > 0.6 * steps and step % 2) else _SMALL_CROPS
        planes, *truth = map(torch.from_numpy, draw_batch(sources, np.random.default_rng([seed, step]), *shape))
        with torch.autocast("cpu", torch.bfloat16):
            cracks, patches = net(planes.to(torch.bfloat16, memory_format=torch.channels_last))
        parts = loss_of(cracks, *truth[:2]), loss_of(patches, *truth[2:])
        (parts[0] + 1.3 * parts[1]).backward()
        for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * rate_factor(step, steps)
            optimiser.step()
            optimiser.zero_grad()
        losses.append([part.item() for part in parts])
        if (done := step + 1) % _CHECKPOINT_STEPS == 0 or done == stop:
            state = {"net": net.state_dict(), "optimisers": [each.state_dict() for each in optimisers], "step": done}
            torch.save(state | {"mistakes": mistakes}, partial := checkpoint.with_suffix(".partial"))
            partial.replace(checkpoint)
            crack, patch = np.mean(losses, axis=0)
            print(f"step {done}: cracks {crack:.3f}, patches {patch:.3f}, {time.process_time():.0f} CPU s", flush=True)
            losses.clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="the training photographs, as SOURCE/images and SOURCE/masks")
    parser.add_argument("generated", type=Path, help="the folder that training.generate wrote")
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("--steps", type=int, default=28000, help="the length of the schedule")
    parser.add_argument("--stop", type=int, help="pause after this step")
    parser.add_argument("--seed", type=int, default=1000)
    args = parser.parse_args()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    examples = read_sources(args.photos)
    for folder in sorted(args.generated.iterdir()):
        examples[folder.name] = [read_example(file) for file in sorted(folder.glob("images/*.jpg"))]
    sources = [Source(examples[name], treatment) for name, treatment in TREATMENTS.items()]
    train(sources, args.checkpoint, args.steps, args.seed, min(args.stop or args.steps, args.steps))


if __name__ == "__main__":
    main()
