"""A free station from a control file and an observation file."""

from dataclasses import replace
from pathlib import Path
from statistics import fmean

from damsight.arguments import checks_arguments
from damsight.formats.observations import read_observations
from damsight.formats.points import Order, read_points, usable_control
from damsight.formats.text import listing
from damsight.model.free_station import FreeStation, free_station
from geometry import resection
from geometry.errors import GeometryError
from geometry.grid import check_grid_scale


@checks_arguments
def resect(
    control: str | Path,
    observations: str | Path,
    *,
    order: Order | None = None,
    unit: str | None = None,
    grid_scale: float = 1.0,
    degrees: bool = False,
    flat: bool = False,
    keep_all: bool = False,
) -> FreeStation:
    """Computes a free station from a file of control points and a file of sightings, without an instrument.

    `order`, `unit` and `grid_scale` describe the control, as for `init_project`. With `degrees`, angles whose unit is
    not stated are read as decimal degrees instead of gon; the result is in gon either way. `flat` omits earth
    curvature and refraction. Targets that do not fit are rejected, and a gross misfit that cannot be pinned on any
    is refused; `keep_all` switches both off.
    """
    check_grid_scale(grid_scale)
    point_file = read_points(control, order=order, unit=unit)
    observed = read_observations(observations, degrees=degrees)
    targets = dict.fromkeys(sighting.target for sighting in observed.sightings)
    usable, control_notes = usable_control(point_file)
    points = [usable[target] for target in targets if target in usable]
    if len(points) < 2:
        raise GeometryError(
            f"A free station needs two control points or more, but of the targets {listing(targets)}, "
            f"{'only one' if points else 'none'} is in {control}, which names {listing(usable)}. "
            f"{' '.join([*control_notes, 'Make the names agree.'])}"
        )
    notes = [f"{Path(control).name}: {note}" for note in (*point_file.notes, *control_notes)]
    notes += [f"{Path(observations).name}: {note}" for note in observed.notes]
    lowered = {s.target for s in observed.sightings if s.zenith is not None and not s.target_height}
    if differing := [point.id for point in points if point.target_height and point.id in lowered]:
        notes.append(
            f"The control file has target heights for {listing(differing)}, but those of the observations count, "
            "and they are zero or missing."
        )

    east, north = fmean(point.east for point in points), fmean(point.north for point in points)
    ground = {p.id: ((p.east - east) / grid_scale, (p.north - north) / grid_scale, p.height) for p in points}

    def solve(reject: bool) -> FreeStation:
        result = resection.resect(ground, observed.sightings, flat=flat, reject=reject)
        return free_station(
            replace(result, east=east + result.east * grid_scale, north=north + result.north * grid_scale)
        )

    station = solve(reject=not keep_all)
    if not station.consistent and not keep_all:  # a wrong assumption is a likely cause, so the notes go with it
        raise GeometryError("\n".join([" ".join([*station.warnings, "--keep-all shows the residuals."]), *notes]))
    try:
        with_all_targets = solve(reject=False) if station.rejected else None
    except GeometryError:  # the blunder is so gross that nothing fits with it
        with_all_targets = None
    return replace(station, with_all_targets=with_all_targets, notes=tuple(notes))
