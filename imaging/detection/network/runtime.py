"""Runs the model's three ONNX parts, tile by tile, so that memory does not grow with the image."""

import math
import os
from collections.abc import Iterator
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.network.planes import STRIDE, input_planes
from imaging.detection.settings import DetectionError

CRACK_STEP, PATCH_STEP = 2, 4  # image pixels to one cell of each output
SOUND = -12.0  # the logit of what was not looked at
FEATURES, KINDS = 768, 4
_TOKEN_PX = 14  # of the backbone's own input
_TILE_TOKENS, _MARGIN_TOKENS = 24, 1  # attention costs the square of a tile's area
_CONTEXT_STEP = 16
_TILE_PX = 1344
_MARGIN_PX = 64  # what a tile sees beyond the part it answers for
_MOST_THREADS = 8


class SegmentationNetwork:
    """May be shared by threads. A grid of tokens always spans its whole image."""

    def __init__(self, folder: Traversable) -> None:
        # Unless told before it is loaded, ONNX Runtime reports its use to its maker.
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = max(1, min(cv2.getNumThreads(), _MOST_THREADS))
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the survey needs the cores too
        options.enable_mem_pattern = False  # it would keep a block of memory for every shape of tile
        self._parts: dict[str, Any] = {
            name: onnxruntime.InferenceSession(
                folder.joinpath(f"{name}.onnx").read_bytes(), options, providers=["CPUExecutionProvider"]
            )
            for name in ("features", "head", "outlines")
        }

    def features(self, image: Array, pitch_px: float, wanted: Array | None = None) -> Array:
        """DINOv2's (rows, columns, 768) for a BGR image, with a token for about every `pitch_px` pixels.

        Tiles that hold no `wanted` pixel are left at zero.
        """
        rows, columns = (max(round(side / pitch_px), 1) for side in image.shape[:2])
        method = cv2.INTER_AREA if pitch_px > _TOKEN_PX else cv2.INTER_LINEAR
        scaled = cv2.resize(image, (columns * _TOKEN_PX, rows * _TOKEN_PX), interpolation=method)
        if wanted is not None:
            wanted = cv2.resize(wanted * np.uint8(255), (columns, rows), interpolation=cv2.INTER_AREA)
        features = np.zeros((rows, columns, FEATURES), np.float32)
        for top, bottom in _spans(rows, _TILE_TOKENS, 1):
            for left, right in _spans(columns, _TILE_TOKENS, 1):
                if wanted is not None and not wanted[top:bottom, left:right].any():
                    continue
                y, x = max(top - _MARGIN_TOKENS, 0), max(left - _MARGIN_TOKENS, 0)
                y0, y1, x0, x1 = (_TOKEN_PX * n for n in (y, bottom + _MARGIN_TOKENS, x, right + _MARGIN_TOKENS))
                answer = self._parts["features"].run(None, {"tile": np.ascontiguousarray(scaled[y0:y1, x0:x1])})[0]
                features[top:bottom, left:right] = answer[top - y : bottom - y, left - x : right - x]
        return features

    def context(self, features: Array) -> Array:
        """On the same grid, (32, rows, columns): the head's logits of the four kinds, then principal components."""
        return self._parts["head"].run(None, {"features": features})[0]

    def logits(
        self, image: Array, context: Array, wanted: Array | None = None, tile_px: int = _TILE_PX
    ) -> tuple[Array, Array]:
        """Of cracks (rows, columns) and of the three kinds of patch (3, rows, columns), each on its own grid.

        Tiles that hold no `wanted` pixel are skipped.
        """
        height, width = image.shape[:2]
        cells = [math.ceil(side / STRIDE) * STRIDE // _CONTEXT_STEP for side in (height, width)]
        context = resampled(context, (height, width), _CONTEXT_STEP, cells)
        cracks = np.full((math.ceil(height / CRACK_STEP), math.ceil(width / CRACK_STEP)), SOUND, np.float32)
        patches = np.full((3, math.ceil(height / PATCH_STEP), math.ceil(width / PATCH_STEP)), SOUND, np.float32)
        for top, bottom in _spans(height, tile_px, STRIDE):
            for left, right in _spans(width, tile_px, STRIDE):
                if wanted is not None and not wanted[top:bottom, left:right].any():
                    continue
                y, x = max(top - _MARGIN_PX, 0), max(left - _MARGIN_PX, 0)
                tile = image[y : bottom + _MARGIN_PX, x : right + _MARGIN_PX]
                answers = self._outline(tile, context[:, y // _CONTEXT_STEP :, x // _CONTEXT_STEP :])
                for whole, part, step in zip((cracks[None], patches), answers, (CRACK_STEP, PATCH_STEP), strict=True):
                    target = whole[:, top // step : bottom // step, left // step : right // step]
                    part = part[0, :, (top - y) // step :, (left - x) // step :]
                    target[:] = part[:, : target.shape[1], : target.shape[2]]
        return cracks, patches

    def _outline(self, tile: Array, context: Array) -> list[Array]:
        below, beside = (-side % STRIDE for side in tile.shape[:2])
        tile = cv2.copyMakeBorder(tile, 0, below, 0, beside, cv2.BORDER_REFLECT)
        context = np.ascontiguousarray(context[None, :, : len(tile) // _CONTEXT_STEP, : tile.shape[1] // _CONTEXT_STEP])
        return self._parts["outlines"].run(
            ["cracks", "patches"], {"planes": input_planes(tile)[None], "context": context}
        )


def resampled(planes: Array, extent: tuple[int, ...], step: float, cells: list[int] | tuple[int, ...]) -> Array:
    """Planes that span an image of that extent, at the centres of so many cells of `step` pixels."""
    down, across = (step * tokens / side for tokens, side in zip(planes.shape[1:], extent, strict=False))
    matrix = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2]])
    flags, border = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE
    return np.stack(
        [cv2.warpAffine(each, matrix, (cells[1], cells[0]), flags=flags, borderMode=border) for each in planes]
    )


@cache
def shipped_network() -> SegmentationNetwork:
    try:
        return SegmentationNetwork(resources.files(__package__))
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise DetectionError(
            f"the detector's network cannot be loaded ({error}): install Damsight again, on Windows with Microsoft's "
            "Visual C++ runtime, or use the method contrast"
        ) from error


def _spans(length: int, longest: int, grid: int) -> Iterator[tuple[int, int]]:
    """Equal parts that start on the network's coarsest grid, so that tiling hardly changes the answer."""
    step = grid * math.ceil(length / math.ceil(length / longest) / grid)
    return ((start, start + step) for start in range(0, length, step))
