"""The means of an epoch's rounds as input for GNU Gama's `gama-local`, which adjusts whole networks."""

import contextlib
import math

import numpy as np
from lxml import etree

from damsight.model.records import adjustment_of
from damsight.model.rounds import monitored_points, observed_in, reduction_of, rounds_of, target_heights
from db.models import Epoch
from db.project import Project
from geometry.angles import GON
from geometry.congruence import congruence
from geometry.errors import GeometryError

_NAMESPACE = "http://www.gnu.org/software/gama/gama-local"
NOTE = (
    "Means of both faces, as measured: earth curvature and refraction are left in. x is North and y is East, at the "
    "scale of the ground. The control is fixed."
)


def gama_xml(project: Project, epoch: Epoch) -> bytes:
    def add(parent: etree._Element, tag: str, attributes: dict[str, str] | None = None) -> etree._Element:
        return etree.SubElement(parent, f"{{{_NAMESPACE}}}{tag}", attributes)

    def add_point(name: str, at: list[float], role: str, has_height: bool = True) -> None:
        east, north, height = (f"{value:.5f}" for value in np.add(at, project.grid.origin))
        roles = {role: "xyz"} if has_height else {"fix": "xy", "adj": "z"}
        add(body, "point", {"id": name, "x": north, "y": east, **({"z": height} if has_height else {}), **roles})

    root = etree.Element(f"{{{_NAMESPACE}}}gama-local", nsmap={None: _NAMESPACE})  # type: ignore[dict-item]
    network = add(root, "network", {"axes-xy": "ne", "angles": "left-handed"})
    loose = _loose_references(project, epoch)
    freed = f" These are not, since they have moved or did not fit: {', '.join(sorted(loose))}." * bool(loose)
    add(network, "description").text = f"{project.site.name}, epoch {epoch.number}. {NOTE}{freed}"
    add(network, "parameters", {"sigma-apr": "1", "conf-pr": "0.95"})
    body, points = add(network, "points-observations"), monitored_points(project)
    rounds = {round_: reduction_of(round_) for round_ in rounds_of(project, epoch)}
    seen = {name for reduction in rounds.values() for name in reduction.means}
    for mark in (mark for mark in project.control(retired_too=True) if mark.name in seen):
        at, is_loose = [mark.east, mark.north, mark.height or 0.0], mark.name in loose
        add_point(mark.name, at, "adj" if is_loose else "fix", is_loose or mark.height is not None)
        seen.remove(mark.name)
    for point in (point for point in points if point.name in seen):
        add_point(point.name, point.position, "adj")
    for round_, reduction in rounds.items():
        add_point(station := f"round-{round_.id}", round_.setup.centre, "adj")
        heights = target_heights(round_, points)
        cluster = add(body, "obs", {"from": station})
        for name, mean in reduction.means.items():
            root_n, target = math.sqrt(2 * mean.sets), {"to": name, "to_dh": f"{heights[name]:.4f}"}
            cc, mm = f"{1e4 * reduction.sd_angle / GON / root_n:.2f}", f"{1000 * reduction.sd_distance / root_n:.2f}"
            add(cluster, "direction", {"to": name, "val": f"{mean.direction / GON:.6f}", "stdev": cc})
            add(cluster, "z-angle", target | {"val": f"{mean.zenith / GON:.6f}", "stdev": cc})
            add(cluster, "s-distance", target | {"val": f"{mean.distance:.5f}", "stdev": mm})
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _loose_references(project: Project, epoch: Epoch) -> set[str]:
    """Those that a set-up rejected, or that have moved since the first epoch with a round."""
    rounds = rounds_of(project, epoch)
    loose = {name for round_ in rounds for name in adjustment_of(round_.setup).rejected}
    first = next((some for one in project.epochs() if (some := rounds_of(project, one))), [])
    with contextlib.suppress(GeometryError):  # they share too few
        before, after = ([observed_in(round_, []) for round_ in some] for some in (first, rounds))
        loose.update(congruence(before, after, [mark.name for mark in project.control(retired_too=True)]).moved)
    return loose
