"""Simulated instrument time on `dam`: Damsight's plan beside the thesis's, through the same driver and set-up.

The thesis tiles bounding rectangles by its Eq. 4-10, row by row, and scans a uniform grid. It gets Damsight's
overlaps, pixel sizes, defect outlines and number of shots on each defect, and is charged for no backsight or check.
"""

import argparse
import math
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np
import shapely

import damsight
from damsight.analysis.face.model import FaceModel, face_model
from db.models import ShotPurpose
from db.project import open_project
from geometry.sampling import grid_in
from geometry.sight import direction_to
from geometry.tiling import as_seen
from station.cameras import ImageName
from station.card import Camera
from station.instrument import Instrument, connect
from tests.field_day import FieldDay, Hands, field_day

SETTINGS = damsight.SurveySettings()


def equation_4_10(
    bounds: tuple[float, ...], field: tuple[float, float], overlap: float
) -> Iterator[tuple[float, float]]:
    left, top, right, bottom = bounds
    across, down = ((1 - overlap) * side for side in field)
    for row in range(math.ceil((bottom - top) / down) + 1):
        for column in range(math.ceil((right - left) / across) + 1):
            yield left + column * across, top + row * down


class Thesis:
    def __init__(self, instrument: Instrument, model: FaceModel, station: list[float]) -> None:
        self._instrument, self._model, self._station = instrument, model, np.array(station)
        self._names = (ImageName("THESIS", number) for number in count(1))

    def scan(self, region: shapely.Geometry, shots: int) -> None:
        for point in self._model.surface.points(grid_in(region, math.sqrt(region.area / shots))):
            self._instrument.telescope.measure_surface(direction_to(self._station, point))

    def photograph(self, region: shapely.Geometry, camera: Camera, overlap: float) -> int:
        lens = self._instrument.cameras.calibration(camera)
        field = (2 * math.atan(lens.width / 2 / lens.focal_px), 2 * math.atan(lens.height / 2 / lens.focal_px))
        distance = math.dist(self._model.surface.points(np.array(region.centroid.coords[0])), self._station)
        plan = list(equation_4_10(as_seen(region, self._model.surface, self._station).bounds, field, overlap))
        for direction in plan:
            exposure = self._instrument.cameras.take(camera, lambda: next(self._names), direction, distance)
            self._instrument.card.download(camera, exposure.name)
            self._instrument.card.delete(camera, exposure.name)
        return len(plan)


def compare(day: FieldDay, grid_shots: int) -> None:
    clock, last = day.simulator.clock, 0.0

    def lap() -> float:
        nonlocal last
        seconds, last = clock.seconds - last, clock.seconds
        return seconds

    damsight.set_up(day.project, day.link, operator=Hands(day.simulator))
    with connect(day.link) as instrument:
        for camera in Camera:  # waking them costs both plans the same
            instrument.cameras.calibration(camera)
    lap()
    ours = []
    for step in (damsight.scan, damsight.take_overview, damsight.acquire):
        summary = step(day.project, day.link, settings={"auto": True, "obstacle_width_m": 0})
        ours.append(lap())

    with open_project(day.project) as project, connect(day.link) as instrument:
        model, setup = face_model(project, project.epochs()[0]), project.last_setup()
        thesis = Thesis(instrument, model, setup.centre)
        our_shots = len(project.shots(1, ShotPurpose.FACE))
        thesis.scan(model.region, our_shots)
        sparse_scan = lap()
        thesis.scan(model.region, grid_shots)
        theirs = [lap()]
        overview_images, close_ups = thesis.photograph(model.region, Camera.OVERVIEW, SETTINGS.overview_overlap), 0
        theirs.append(lap())
        for observation in project.observations(1):
            rectangle = model.region_of(observation.outline).envelope
            thesis.scan(
                rectangle, sum(len(project.shots(1, purpose, observation.defect_id)) for purpose in ShotPurpose)
            )
            close_ups += thesis.photograph(rectangle, Camera.TELESCOPE, SETTINGS.detail_overlap)
        theirs.append(lap())

    counts = ((our_shots, grid_shots), (summary.overview_images, overview_images), (summary.detail_images, close_ups))
    print(f"{'':10}{'Damsight':>20}{'thesis':>20}")
    for name, own, other, (own_count, other_count) in zip(
        ("scan", "overview", "close-ups"), ours, theirs, counts, strict=True
    ):
        print(f"{name:10}{own:10.0f} s ({own_count:4}) {other:10.0f} s ({other_count:4})")
    print(f"Damsight needs {sum(ours) / sum(theirs):.2f} of the thesis's {sum(theirs):.0f} s;", end=" ")
    print(f"{sum(ours) / (sparse_scan + sum(theirs[1:])):.2f} if the thesis's grid is as sparse as Damsight's.")
    print("Defects not found, located or covered:", day.judge().failures or "none")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=21)
    parser.add_argument("--grid-shots", type=int, default=SETTINGS.surface_points)
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        field_day(Path(folder), "dam", options.seed, switches={"external_power": True}) as day,
    ):
        compare(day, options.grid_shots)


if __name__ == "__main__":
    main()
