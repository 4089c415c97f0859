"""Runs the ONNX model, tile by tile, so that memory does not grow with the image."""

import math
import os
from collections.abc import Iterator
from functools import cache
from importlib import resources
from typing import Any

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.network.planes import STRIDE, input_planes
from imaging.detection.settings import DetectionError

CRACK_STEP, PATCH_STEP = 2, 4  # image pixels to one cell of each output
SOUND = -12.0  # the logit of what was not looked at
_TILE_PX = 1344
_MARGIN_PX = 64  # context that a tile sees beyond the part it answers for
_MOST_THREADS = 8


class SegmentationNetwork:
    """May be shared by threads."""

    def __init__(self, model: bytes) -> None:
        # Unless told before it is loaded, ONNX Runtime reports its use to its maker.
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = max(1, min(cv2.getNumThreads(), _MOST_THREADS))
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the survey needs the cores too
        options.enable_mem_pattern = False  # it would keep a block of memory for every shape of tile
        self._session: Any = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])

    def logits(self, image: Array, wanted: Array | None = None, tile_px: int = _TILE_PX) -> tuple[Array, Array]:
        """Of cracks (rows, columns) and of the three kinds of patch (3, rows, columns), each on its own grid.

        Tiles that hold no `wanted` pixel are skipped.
        """
        height, width = image.shape[:2]
        cracks = np.full((math.ceil(height / CRACK_STEP), math.ceil(width / CRACK_STEP)), SOUND, np.float32)
        patches = np.full((3, math.ceil(height / PATCH_STEP), math.ceil(width / PATCH_STEP)), SOUND, np.float32)
        for top, bottom in _spans(height, tile_px):
            for left, right in _spans(width, tile_px):
                if wanted is not None and not wanted[top:bottom, left:right].any():
                    continue
                y, x = max(top - _MARGIN_PX, 0), max(left - _MARGIN_PX, 0)
                answers = self._run(image[y : bottom + _MARGIN_PX, x : right + _MARGIN_PX])
                for whole, part, step in zip((cracks[None], patches), answers, (CRACK_STEP, PATCH_STEP), strict=True):
                    target = whole[:, top // step : bottom // step, left // step : right // step]
                    part = part[0, :, (top - y) // step :, (left - x) // step :]
                    target[:] = part[:, : target.shape[1], : target.shape[2]]
        return cracks, patches

    def _run(self, tile: Array) -> list[Array]:
        below, beside = (-side % STRIDE for side in tile.shape[:2])
        tile = cv2.copyMakeBorder(tile, 0, below, 0, beside, cv2.BORDER_REFLECT)
        return self._session.run(["cracks", "patches"], {"planes": input_planes(tile)[None]})


@cache
def shipped_network() -> SegmentationNetwork:
    try:
        return SegmentationNetwork(resources.files(__package__).joinpath("defects.onnx").read_bytes())
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise DetectionError(
            f"the detector's network cannot be loaded ({error}): install Damsight again, on Windows with Microsoft's "
            "Visual C++ runtime, or use the method contrast"
        ) from error


def _spans(length: int, longest: int) -> Iterator[tuple[int, int]]:
    """Equal parts that start on the network's coarsest grid, so that tiling hardly changes the answer."""
    step = STRIDE * math.ceil(length / math.ceil(length / longest) / STRIDE)
    return ((start, start + step) for start in range(0, length, step))
