"""Measures real cracks of known width. Each cross-section is repeated down an image, and traced as a photograph.

python -m benchmarks.crack_profiles [--fit STRUCTURE]
"""

import argparse
import csv
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from geometry.arrays import Array
from imaging.cracks import Crack, trace_between
from imaging.cracks.camera_response import GAMMA
from imaging.cracks.slot_model import Formation, SlotModel, profiles
from tests.reference_data import SHARED

TABLE = "data/photos-outdoor/crack-profiles.csv"
REFERENCE_MM = 0.025  # half a step of the gauge
_FLANK, _PADDING, _ROWS = 7, 32, 120


@dataclass(frozen=True, eq=False)
class Profile:
    structure: str
    width_mm: float
    pixel_mm: float
    greys: Array

    @property
    def darkest(self) -> int:
        return _FLANK + int(np.argmin(gaussian_filter1d(self.greys, 1)[_FLANK:-_FLANK]))

    def measured(self) -> Crack:
        """The concrete at both ends is mirrored outwards, since the tracer needs some beside a broad crack."""
        left = np.pad(self.greys[:_FLANK], (_PADDING, 0), "reflect")
        right = np.pad(self.greys[-_FLANK:], (0, _PADDING), "reflect")
        row = np.concatenate([left, self.greys[_FLANK:-_FLANK], right]).round().astype(np.uint8)
        x = self.darkest + _PADDING
        return trace_between(np.tile(row, (_ROWS, 1)), (x, 10), (x, _ROWS - 10), self.pixel_mm, from_camera=True)


def real_profiles() -> list[Profile]:
    with (SHARED / TABLE).open() as table:
        return [
            Profile(
                row["structure"], float(row["width_mm"]), float(row["pixel_mm"]),
                np.array(row["grey_values"].split(), float),
            )
            for row in csv.DictReader(table)
        ]  # fmt: skip


def scored(some: list[Profile]) -> tuple[Array, Array, Array]:
    """Errors and uncertainties in pixels, and whether each interval holds the reference."""
    found = [(one.measured(), one) for one in some]
    errors, stated, pixels = np.array(
        [
            (crack.median_width_mm - one.width_mm, crack.median_width_uncertainty_mm, one.pixel_mm)
            for crack, one in found
        ]
    ).T
    return errors / pixels, stated / pixels, np.abs(errors) <= stated + REFERENCE_MM


def fit(some: list[Profile]) -> None:
    """The camera that explains the cracks under 5 px best, given their widths. Broader ones show their chipped lips."""
    offsets = (np.arange(48) + 0.5) / 4
    narrow = [one for one in some if one.width_mm < 5 * one.pixel_mm]

    def misfit(unknowns: Array) -> Array:
        (contrast, sharpening, blur, inside), parts = unknowns, []
        for one in narrow:
            x = np.arange(len(one.greys), dtype=float)
            beside = float(np.median(one.greys[abs(x - one.darkest) > 6]))
            depth = np.clip(0.9 - one.greys / beside, 0, None) * (abs(x - one.darkest) < 4)
            x = abs(x - (x @ depth / depth.sum() if depth.any() else one.darkest))
            slot = SlotModel(0, blur, inside - 1, Formation(1, GAMMA, contrast, sharpening, 1), beside / 255)
            model = 1 + np.interp(x, offsets, profiles(offsets, np.array(one.width_mm / one.pixel_mm), slot))
            parts.append((model - one.greys / beside)[x < 7])
        return np.concatenate(parts)

    found = least_squares(misfit, (1.3, 0.3, 0.8, 0.1), bounds=(0, 4), loss="soft_l1", f_scale=0.05).x
    print("contrast {:.2f}, sharpening {:.2f}, blur {:.2f} px, inside {:.2f} of the concrete's grey".format(*found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", metavar="STRUCTURE", help="instead, fit a camera's response to this one")
    options, everything = parser.parse_args(), real_profiles()
    if options.fit:
        fit([one for one in everything if one.structure == options.fit])
        return
    for structure in sorted({one.structure for one in everything}):
        errors, stated, holds = scored([one for one in everything if one.structure == structure])
        print(
            f"{structure}: {len(errors)} profiles; median error {np.median(errors):+.2f} px, half within "
            f"{np.median(abs(errors)):.2f}, worst {abs(errors).max():.1f}; the interval holds {holds.mean():.0%}, and "
            f"its median half-width is {np.median(stated):.2f} px"
        )


if __name__ == "__main__":
    main()
