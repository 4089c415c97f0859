"""The thresholds of the methods that compare clouds. One that names no source is a judgement.

Those that compiled kernels read stand in the kernel's own file, the only one that numba's cache watches.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScaleThresholds:
    """The spacing and noise of a cloud, and the radius of its normals. tests/geometry/cloud checks them."""

    spacing_sample: int = 2000  # points from which the typical spacing is estimated
    spacing_neighbours: int = 16  # of each
    max_coincident: float = 0.1  # if a larger share of them is there twice, the copies are removed first
    max_repeated: float = 0.01  # a share of repeated points that is too small to feign precision
    noise_sample: int = 4000  # points from which the noise and the sparse spacing are estimated
    sparse_quantile: float = 0.75  # of the spacings, each weighted by itself
    outlier_quantile: float = 0.97  # no spacing weighs more, or outliers would outweigh the surface
    ball_sigmas: float = 5  # the ball in which the noise is measured grows until it is this wide
    normal_radius_sigmas: float = 12.5  # Lague et al. ask for a diameter of 25 times the roughness
    normal_radius_spacings: tuple[float, float] = (5, 20)  # the least and the greatest radius
    min_plane_points: int = 6  # twice a plane's unknowns
    min_eigenvalue_ratio: float = 0.05  # of the middle one to the greatest; below it the points are one scan line


@dataclass(frozen=True)
class OrientationThresholds:
    """The side to which normals are turned. tests/geometry/cloud/test_distances.py checks them."""

    max_guides: int = 40_000  # points of the coarse copy over which the side is propagated
    links: int = 12  # from each guide to its neighbours
    thinning: int = 8  # from one level of links to the next
    level_cost: float = 0.2  # what a link costs more at each level
    max_link_cost: float = 1.1  # that of a link across about 60 degrees of a circle
    min_guide_cosine: float = 0.15  # a normal at a smaller cosine to its guide has no known side
    closed_mean: float = 0.75  # a shorter mean normal means a closed shape, which has an outside
    leaning_mean: float = 0.1  # a larger upward part of it means an upper side
    min_bulge: float = 0.005  # the least that gives a convex side
    south_mean: float = 0.6  # not 45 degrees, at which a wall would change sides with the noise


@dataclass(frozen=True)
class ChangeThresholds:
    """Distances between two clouds, and the regions that changed. benchmarks/shell_scenes checks them."""

    sigmas: float = 1.96  # the level of detection: the two-sided 95 % quantile of the normal distribution
    min_points: int = 5  # of each cloud in a cylinder; the scatter of fewer says too little
    min_level_m: float = 1e-6  # of detection, for clouds without noise
    link_spacings: float = 1.8  # places that lie closer belong to one region
    min_places: int = 3  # of a region
    growth_cost: float = 2.0  # off each place's log evidence, for the ways in which a region could grow
    evidence_margin: float = 5.0  # the log evidence that a region needs beyond the number of places
    lone_peak: float = 4.0  # a distance this many times all its neighbours' is not a region's extreme
    plateau_levels: float = 2.0  # noise alone puts a distance no further from the mean of its neighbours
    area_neighbours: int = 24  # from which the area of a place is estimated
    weld_m: float = 1e-7  # vertices of a mesh that lie closer are one
    max_aside: float = 0.02  # of its distance: a point further beside an open edge is not over the mesh
    min_triangle_cosine: float = 0.5  # between a triangle's normal and those of its corners


SCALES = ScaleThresholds()
NORMALS = OrientationThresholds()
CHANGES = ChangeThresholds()
