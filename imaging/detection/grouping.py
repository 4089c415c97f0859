"""From a method's pixels to detections: DBSCAN groups them, and each group gets a kind, an outline and a score."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
import shapely
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from geometry.arrays import Array
from imaging.detection.dbscan import cluster_cells
from imaging.detection.results import CLASSES, Detection, DetectionResult, LabelMap


@dataclass(frozen=True)
class GroupingThresholds:
    """Judgements that bound the time. DBSCAN's own two, from Kalenjuk's section 4.1.2, are in `DetectionSettings`."""

    cells_per_eps: int = 12  # DBSCAN works on cells, so many to its radius
    fine_outline_pixels: int = 500_000  # a group in a larger box is outlined on a coarser grid
    fine_outline_components: int = 40  # and so is a group of more components
    bridge_points: int = 600  # on their contours, between which the components are joined


GROUPING = GroupingThresholds()


def group(label_map: LabelMap, eps: float, min_points: int, names: tuple[str, ...] = CLASSES) -> DetectionResult:
    """Pixels that DBSCAN calls noise are dropped. A detection takes the kind that most of its pixels have."""
    cell = math.ceil(eps / GROUPING.cells_per_eps)
    chosen = label_map.labels > 0
    clusters = cluster_cells(count_in_cells(chosen, cell), eps / cell, min_points)
    labels = np.zeros_like(label_map.labels)
    detections = []
    for number, (rows, columns) in enumerate(ndimage.find_objects(clusters), start=1):
        top, left = rows.start * cell, columns.start * cell
        window = np.s_[top : rows.stop * cell, left : columns.stop * cell]
        height, width = chosen[window].shape
        cells = (clusters[rows, columns] == number).repeat(cell, axis=1).repeat(cell, axis=0)
        members = (cells[:height, :width] & chosen[window]).view(np.uint8)
        kinds = label_map.labels[window] * members
        labels[window] |= kinds
        votes = [np.count_nonzero(kinds == code) for code in range(1, len(names) + 1)]
        x, y, box_width, box_height = cv2.boundingRect(members)
        outline = _enclose(members[y : y + box_height, x : x + box_width]) + np.array([left + x, top + y])
        box = (left + x, top + y, left + x + box_width - 1, top + y + box_height - 1)
        score = cv2.mean(label_map.confidence[window], members)[0] / 255
        joints = label_map.joints
        in_joint = joints is not None and cv2.mean(joints[window].view(np.uint8), members)[0] > 0.5
        detections.append(Detection(names[int(np.argmax(votes))], outline, box, score, in_joint))
    return DetectionResult(labels, tuple(detections), names)


def count_in_cells(mask: Array, cell: int) -> Array:
    """The number of set pixels in each square of `cell` pixels."""
    sums = cv2.integral(np.ascontiguousarray(mask).view(np.uint8))
    rows, columns = (np.append(np.arange(0, size, cell), size) for size in mask.shape)
    return np.diff(np.diff(sums[np.ix_(rows, columns)], axis=0), axis=1)


def _enclose(members: Array) -> Array:
    """A simple polygon round the pixels of a mask that is cropped to them."""
    height, width = members.shape
    cell = math.ceil(math.sqrt(members.size / GROUPING.fine_outline_pixels))
    while True:
        cells = (count_in_cells(members, cell) > 0).astype(np.uint8)
        if len(components := _contours(cells)) <= GROUPING.fine_outline_components:
            break
        cell *= 2
    if len(components) > 1:
        _bridge(cells, components)
    ring = _contours(cells)[0]
    centres = shapely.LineString(np.vstack([ring, ring[:1]]) * cell + (cell - 1) / 2).simplify(0)
    # The margin reaches the corner pixels of a cell, even after the simplification.
    margin = 0.5 + 0.75 * (cell - 1)
    polygon = shapely.Polygon(centres.buffer(margin, quad_segs=2 if cell == 1 else 4).exterior).simplify(0.25)
    if cell > 1:
        clipped = shapely.get_parts(polygon.intersection(shapely.box(-0.5, -0.5, width - 0.5, height - 0.5)))
        polygon = max(clipped, key=shapely.area)
    return shapely.get_coordinates(polygon.exterior)[:-1]


def _contours(mask: Array) -> list[Array]:
    return [contour[:, 0] for contour in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]]


def _bridge(mask: Array, components: list[Array]) -> None:
    """Draws the shortest lines that make the components one."""
    stride = math.ceil(sum(map(len, components)) / GROUPING.bridge_points)
    samples = [np.unique(component[::stride], axis=0) for component in components]
    points = np.vstack(samples)
    owner = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
    if len(points) < 5:
        start, end = np.triu_indices(len(points), 1)
    else:
        # Joggling lets Qhull take points that all lie on one line.
        starts, end = Delaunay(points, qhull_options="QJ").vertex_neighbor_vertices
        start = np.repeat(np.arange(len(points)), np.diff(starts))
    lengths = np.where(owner[start] == owner[end], 1e-3, np.hypot(*(points[start] - points[end]).T))
    tree = minimum_spanning_tree(coo_array((lengths, (start, end)), shape=(len(points), len(points))))
    for a, b in zip(*tree.nonzero(), strict=True):
        if owner[a] != owner[b]:
            cv2.line(mask, points[a].tolist(), points[b].tolist(), 1)
