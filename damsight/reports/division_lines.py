"""Block joints and levels as lines on the unrolled face."""

from dataclasses import dataclass

import shapely

from damsight.reports.sources import Sources


@dataclass(frozen=True)
class DivisionLines:
    """In (along, height) of the project frame, and cut to the face."""

    joints: list[shapely.LineString]
    blocks: list[tuple[str, float, float]]
    """Each name, from where to where along the face. A block across the seam of a shell comes twice."""
    levels: list[tuple[str, float, list[shapely.LineString]]]
    """Each name, its height and its line."""


def division_lines(sources: Sources) -> DivisionLines:
    region, frame = sources.smooth.region, sources.smooth.surface.frame
    left, bottom, right, top = region.bounds

    def across(*ends: tuple[float, float]) -> list[shapely.LineString]:
        return [part for part in shapely.get_parts(shapely.LineString(ends).intersection(region)) if part.length > 0]

    shifts = (-frame.girth, 0, frame.girth) if frame.curvature else (0,)
    spans = [
        (block.name, block.start_m + shift, block.end_m + shift)
        for block in sources.divisions.blocks
        for shift in shifts
        if block.end_m is not None and block.start_m + shift < right and block.end_m + shift > left
    ]
    joints = sorted({round(end, 3) for span in spans for end in span[1:]})
    datum = sources.project.grid.origin[2]
    heights = [(level.name, frame.place_of_height(level.start_m - datum)) for level in sources.divisions.levels]
    return DivisionLines(
        [line for along in joints for line in across((along, bottom), (along, top))],
        [(name, max(start, left), min(end, right)) for name, start, end in spans],
        [(name, z, lines) for name, z in heights if z is not None and (lines := across((left, z), (right, z)))],
    )
