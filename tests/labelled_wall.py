"""A register judged against the masks of the photographs that the simulator has painted on its wall."""

from dataclasses import dataclass

import numpy as np
import shapely

REACH_M = 0.02  # about four overview pixels


@dataclass
class Tally:
    labelled: int
    """The masks' regions that are large and clear enough for the overview camera."""
    found: dict
    """The entries of each of them that has at least half of its area within reach of entries."""
    outline_mm: dict
    """For each found, the median distance from its labelled outline to that of its entries, within the wall."""
    depth_mm: list
    """For each entry, how far its outline lies from the wall, at most."""
    right_kind: int
    false_entries: list
    """Those that have under a quarter of their area within reach of any label."""


def tally(register, world):
    labels = world.truth()["defects"]
    entries = {entry.id: entry for entry in register if entry.status != "masked"}
    drawn = {number: _on_wall(entry.outline, world) for number, entry in entries.items()}
    masks = [_on_wall(label["outline"], world) for label in labels]
    near_a_label = shapely.union_all(masks).buffer(REACH_M)
    result = Tally(
        labelled=sum(label["resolvable"] for label in labels),
        found={},
        outline_mm={},
        depth_mm=[1000 * np.abs(world.offset_from_face(entry.outline)).max() for entry in entries.values()],
        right_kind=0,
        false_entries=[entries[n] for n, shape in drawn.items() if (shape & near_a_label).area < shape.area / 4],
    )
    for label, mask in zip(labels, masks, strict=True):
        shares = {number: (shape.buffer(REACH_M) & mask).area for number, shape in drawn.items()}
        own = sorted((number for number in shares if shares[number]), key=shares.get, reverse=True)
        together = shapely.union_all([drawn[number] for number in own])
        if label["resolvable"] and (together.buffer(REACH_M) & mask).area >= mask.area / 2:
            edge = shapely.line_interpolate_point(mask.boundary, np.linspace(0, 1, 200), normalized=True)
            result.found[label["id"]] = [entries[number] for number in own]
            result.outline_mm[label["id"]] = 1000 * float(np.median(shapely.distance(edge, together.boundary)))
            result.right_kind += entries[own[0]].kind == label["kind"]
    return result


def _on_wall(outline, world):
    return shapely.Polygon(world.places_on_face(outline)).buffer(0)
