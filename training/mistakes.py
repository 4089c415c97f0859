"""Finds where the network raises false alarms on its own training photographs, so that crops can dwell there."""

import cv2
import numpy as np
import torch

from geometry.arrays import Array
from imaging.detection.network.planes import STRIDE, input_planes
from training.batches import spots_on
from training.model import DefectNet
from training.photos import Example

_ALARM = -1.0  # a logit
_STRAY_PX = 16  # nearer to a label than this, an alarm is only a generous outline


def false_alarms(net: DefectNet, example: Example) -> Array:
    """Places (x, y), from the image at full and at half size."""
    size = example.mask.shape[::-1]
    alarms = np.zeros(example.mask.shape, bool)
    for scale in (1.0, 0.5):
        sides = [max(round(side * scale / STRIDE), 1) * STRIDE for side in size]
        planes = torch.from_numpy(input_planes(cv2.resize(example.image, sides, interpolation=cv2.INTER_AREA))[None])
        with torch.no_grad(), torch.autocast("cpu", torch.bfloat16):
            cracks, patches = net(planes.to(torch.bfloat16, memory_format=torch.channels_last))
        for logits, labelled in zip((*cracks[0], *patches[0]), example.labelled, strict=True):
            if labelled:
                alarms |= cv2.resize(logits.float().contiguous().numpy(), size) > _ALARM
    near_label = cv2.dilate(example.mask, np.ones((2 * _STRAY_PX + 1,) * 2, np.uint8)) > 0
    return spots_on(alarms & ~near_label)
