"""Finding steps and ribs by lines of shots, which grow denser at each corner."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from damsight.analysis.face.hidden import is_same_station, points_of
from damsight.survey.field import Field
from damsight.survey.shots import shoot
from damsight.survey.timing import SHOT_SECONDS
from db.models import Shot, ShotPurpose
from geometry.arrays import Array
from geometry.profile import RIBS, STEPS, Profile, aims_between, is_stepped, ribs_from, ribs_in, steps_from
from geometry.surface import Surface

_SPACING_M = {STEPS: 0.25, RIBS: 0.5}
_TRIAL_M = 3.0  # of a line, which shows whether there are steps
_LINES = (0.5, 0.25, 0.75)  # where across the face, as long as an obstacle leaves a stretch unknown
_TALLEST_M = {STEPS: 1.0, RIBS: 5.0}  # over the middle of a section; what stands out further is an obstacle
_CHECKS = (0.2, 0.85)  # up a rib
_SAME_RIB_M = 0.05
_INSET_M = 0.1
_MOST_SHOTS = 2000
_GOLDEN = 0.618034


class Profiler:
    """Sections are measured against a surface without relief. A shot that is stored already is not made again."""

    def __init__(self, field: Field, smooth: Surface, region: shapely.Geometry) -> None:
        self._field, self._smooth, self._region = field, smooth, region.buffer(-_INSET_M, join_style="mitre")

    def has_steps(self) -> bool:
        for share in _LINES:
            across, aims = self._line(STEPS, share)
            middle = aims[np.abs(aims - np.median(aims)) < _TRIAL_M / 2] if len(aims) else aims
            section = self._section(STEPS, across, middle)
            if len(middle) > 4 and not np.isnan(section).any() and np.ptp(section[:, 1]) < 2 * _TALLEST_M[STEPS]:
                return is_stepped(section)
        return False

    def steps(self, known: Profile | None) -> Profile | None:
        """Measures the stretches that are not `known`, as far as this station sees them."""
        for share in _LINES:
            (across, aims), runs = self._line(STEPS, share), []
            for start, end in known.known if known else ():
                aims = aims[(aims < start + 2 * _SPACING_M[STEPS]) | (aims > end - 2 * _SPACING_M[STEPS])]
            for stretch in np.split(aims, np.flatnonzero(np.diff(aims) > 2 * _SPACING_M[STEPS]) + 1):
                if known is None or not all(any(a <= aim <= b for a, b in known.known) for aim in stretch):
                    section = self._refined(STEPS, across, stretch, known)
                    pieces = np.split(section, np.flatnonzero(np.isnan(section[:, 0])))
                    runs += [piece[~np.isnan(piece[:, 0])] for piece in pieces]
            known = steps_from(runs, known)
        return known

    def ribs(self, proud: Array, known: Profile | None) -> Profile | None:
        """Looks for more of them beside the points that stand out from the face."""
        unrolled, gaps = self._smooth.places(proud), self._smooth.gaps(proud)
        suspects = np.sort(unrolled[(gaps < _TALLEST_M[RIBS]) & shapely.contains_xy(self._region, unrolled), RIBS])
        corners = np.column_stack([known.places, known.offsets]) if known else np.empty((0, 2))
        found = np.split(corners, np.flatnonzero(corners[:, 1] == 0)[2::2]) if known else []
        before = len(found)
        for share in _LINES[:2]:
            across, aims = self._line(RIBS, share)
            for group in np.split(suspects, np.flatnonzero(np.diff(suspects) > _TRIAL_M) + 1) if len(suspects) else ():
                near = aims[(aims > group[0] - _TRIAL_M) & (aims < group[-1] + _TRIAL_M)]
                section = self._refined(RIBS, across, near)
                section = section[~np.isnan(section[:, 0])]
                for rib in filter(self._runs_through, ribs_in(section, section)):
                    if all(rib[0, 0] > other[-1, 0] or rib[-1, 0] < other[0, 0] for other in found):
                        found.append(rib)
            if len(found) > before:
                break
        return ribs_from(found) if len(found) > before else known

    def _runs_through(self, rib: Array) -> bool:
        """Higher up and lower down it must stand out just as far, or something else must be in the way."""
        middle = (rib[0, 0] + rib[-1, 0]) / 2
        front = float(np.interp(middle, *rib.T))
        chord = self._region.intersection(shapely.LineString([(middle, -1e5), (middle, 1e5)]))
        if chord.is_empty:
            return False
        heights = np.interp(_CHECKS, (0, 1), chord.bounds[1::2])
        misses = (
            self._smooth.gaps(self._hits(self._smooth.points(np.column_stack([[middle] * 2, heights]), front))) - front
        )
        return bool((np.abs(misses) < _SAME_RIB_M).any() and not (misses < -_SAME_RIB_M).any())

    def _line(self, axis: int, share: float) -> tuple[float, Array]:
        """Where it lies across the face, and places on it. Even spacing could fall in step with the steps."""
        low, high = np.reshape(self._region.bounds, (2, 2))
        across = float(low[1 - axis] + share * (high - low)[1 - axis])
        count = np.arange(np.ceil((high - low)[axis] / _SPACING_M[axis]) + 1)
        aims = low[axis] + 1e-3 + _SPACING_M[axis] * (count + 0.4 * (count * _GOLDEN % 1))
        aims = np.unique(np.minimum(aims, high[axis] - 1e-3))
        return across, aims[shapely.contains_xy(self._region, _places(axis, across, aims))]

    def _refined(self, axis: int, across: float, aims: Array, known: Profile | None = None) -> Array:
        while len(aims) > 2:
            section = self._section(axis, across, aims)
            gaps = np.array(known.offsets) if known else section[~np.isnan(section[:, 1]), 1]
            usual = float(np.median(gaps)) if axis == STEPS and len(gaps) else 0.0
            section[np.abs(section[:, 1] - usual) > _TALLEST_M[axis]] = np.nan
            more = aims_between(aims, section, sides=axis == RIBS)
            if not len(more) or len(aims) + len(more) > _MOST_SHOTS:
                return section
            aims = np.sort(np.append(aims, more))
        return np.empty((0, 2))

    def _section(self, axis: int, across: float, aims: Array) -> Array:
        hits = self._hits(self._smooth.points(_places(axis, across, aims)))
        section, returned = np.full((len(hits), 2), np.nan), ~np.isnan(hits[:, 0])
        section[returned] = np.column_stack(
            [self._smooth.places(hits[returned])[:, axis], self._smooth.gaps(hits[returned])]
        )
        return section

    def _hits(self, aims: Array) -> Array:
        """NaN where no distance came back."""
        field = self._field

        def stored() -> tuple[Sequence[Shot], Array, Array]:
            shots = field.project.shots(field.epoch.number, ShotPurpose.PROFILE)
            shots = [shot for shot in shots if is_same_station(shot.setup.centre, field.centre)]
            apart, nearest = KDTree([*(shot.aimed_at for shot in shots), (1e9, 0, 0)]).query(aims)
            return shots, apart, nearest

        if len(missing := aims[stored()[1] > 1e-3]):
            shoot(
                field, field.reporter.track("Profile", list(missing), len(missing) * SHOT_SECONDS), ShotPurpose.PROFILE
            )
        shots, _, nearest = stored()
        hits = np.full((len(aims), 3), np.nan)
        hits[[shots[index].distance is not None for index in nearest]] = points_of([shots[index] for index in nearest])
        return hits


def _places(axis: int, across: float, aims: Array) -> Array:
    return np.roll(np.column_stack([aims, np.full(len(aims), across)]), axis, axis=1)
