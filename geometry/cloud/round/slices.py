"""A cloud cut into level slices."""

import math
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Array
from geometry.cloud.round.thresholds import AXIS
from geometry.errors import GeometryError


@dataclass(frozen=True)
class Slicing:
    step: float
    datum: float
    """The lower face of slice 0."""
    low: float
    high: float
    """Between these lie nearly all the points."""

    def numbers(self, heights: Array) -> Array:
        return np.floor((heights - self.datum) / self.step)

    def middle(self, number: int) -> float:
        return self.datum + (number + 0.5) * self.step

    def cut(self, points: Array) -> dict[int, Array]:
        """From the foot up. The points of each slice keep their order."""
        numbers = self.numbers(points[:, 2]).astype(np.int64)
        order = np.argsort(numbers, kind="stable")
        used, starts = np.unique(numbers[order], return_index=True)
        return dict(zip(used.tolist(), np.split(points[order], starts[1:]), strict=True))


def slicing_for(heights: Array, step: float | None) -> Slicing:
    """The faces lie at whole multiples of the step, unless they would then split rings that were measured there."""
    lower, upper = np.quantile(heights, (0.02, 0.98))
    heights = heights[np.abs(heights - (lower + upper) / 2) <= AXIS.far_spans * (upper - lower) + 1]
    low, high = np.quantile(heights, (0.002, 0.998)).tolist()
    span = max(high - low, 0.01)
    if step is None:
        step = _round_number(span / np.clip(len(heights) / AXIS.slice_points, AXIS.min_slices, AXIS.usual_slices))
    if not span / AXIS.max_slices <= step < span:
        raise GeometryError(
            f"A step of {step:g} m does not suit {span:.3g} m of height. Try {span / AXIS.usual_slices:.2g}."
        )
    split = {
        shift: np.mean(np.abs((heights / step - shift + 0.5) % 1 - 0.5) < AXIS.split_steps) for shift in (0, 0.5, 0.25)
    }
    return Slicing(step, step * min(split, key=lambda shift: max(split[shift], AXIS.max_split_share)), low, high)


def _round_number(value: float) -> float:
    choices = 10.0 ** math.floor(math.log10(value)) * np.array([1, 2, 5, 10])
    return round(float(choices[np.argmin(np.abs(np.log(choices / value)))]), 9)
