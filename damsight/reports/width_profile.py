"""The shapes of a crack's width chart, in millimetres. The report, the crack sheet and the application paint them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geometry.arrays import Array
from imaging.cracks.polyline import runs


@dataclass(frozen=True, eq=False)
class WidthProfile:
    """A width that is None or NaN leaves a gap. Curves and bands are (n, 2) arrays of distance along and width."""

    name: str
    along_mm: ArrayLike
    widths_mm: object
    uncertainties_mm: object = 0.0
    is_bound: ArrayLike = False
    """Where the width is an upper bound, so that the band ends at it."""
    step: int = 1
    """Of every so many points, only the widest is drawn."""

    @cached_property
    def _runs(self) -> list[Array]:
        """Rows of distance, width, and both ends of its interval."""
        along, widths, errors = (np.array(v, float) for v in (self.along_mm, self.widths_mm, self.uncertainties_mm))
        errors, step = np.nan_to_num(errors), self.step
        rows = np.column_stack([along, widths, (widths - errors).clip(0), widths + np.where(self.is_bound, 0, errors)])
        known = (rows[first:stop] for first, stop in runs(np.isfinite(widths)) if stop - first > 1)
        return [run[[at + run[at : at + step, 1].argmax() for at in range(0, len(run), step)]] for run in known]

    def thinned(self, most_points: int) -> "WidthProfile":
        return replace(self, step=1 + np.size(self.along_mm) // most_points)

    @property
    def curves(self) -> list[Array]:
        return [run[:, :2] for run in self._runs]

    @property
    def bands(self) -> list[Array]:
        """The outlines of the 95 % interval."""
        return [np.vstack([run[:, [0, 3]], run[::-1, [0, 2]]]) for run in self._runs]

    @property
    def highest_mm(self) -> float:
        return max((float(run[:, 3].max()) for run in self._runs), default=0.0)
