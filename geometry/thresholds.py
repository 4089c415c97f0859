"""The thresholds of the methods in this folder. One that names no source is a judgement.

A benchmark or test that is named checks a method as a whole, and not each value.
Those that compiled kernels read stand in the kernel's own file, the only one that numba's cache watches.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ConstellationThresholds:
    """Naming the prisms of a blind search. tests/geometry/test_constellation.py checks them."""

    tolerance_m: float = 0.05  # how far a prism may lie from its control point
    max_scale_error: float = 500e-6  # between the control and the ground; UTM has up to 400 ppm on its meridian
    min_base: float = 10  # in tolerances; a shorter one says nothing of the orientation


@dataclass(frozen=True)
class CameraFitThresholds:
    """The field calibration. benchmarks/calibration checks them."""

    focal_share: float = 0.05  # how far the factory's focal length can plausibly be off
    centre_px: float = 100  # the same for the line of sight
    roll: float = 0.05  # for the roll, in radians
    k1: float = 0.5  # for the radial distortion
    keystone: float = 0.01  # for the sensor's tilt
    prior_px: float = 0.1  # the misfit that each of those costs, so that what the frames do not show stays as it is
    narrow_field: float = 0.05  # radians; between the MS60's telescope camera (0.024) and its overview camera (0.27)


@dataclass(frozen=True)
class FrameThresholds:
    """The frame of a face, and what stands in front of it. benchmarks/any_station checks them."""

    min_extent_m: float = 0.05  # of the points, across and up
    min_area_m2: float = 1e-4  # of an outline or a hole
    straight_profile_points: int = 12  # up to so many, the profile with height is a line, and else a parabola
    loss_scale_m: float = 0.2  # of the soft L1 loss
    bend_prior_m: float = 0.01  # the misfit that a radian of bend costs, so that a plane is preferred
    max_bend: float = 3.0  # radians across an open face
    flat_curvature: float = 1e-5  # a radius of over 100 km is a plane
    least_slope: float = math.radians(10)  # a face that leans less is unrolled upright, and so at most 1.5 % short
    plane_flatness: float = 0.002  # a slope is a plane if its points' spread across it is under this share of its width
    floor_slope: float = math.radians(60)  # or, if it leans more than this,
    floor_flatness: float = 0.05  # under this share
    level_slope: float = math.radians(87)  # and beyond this it is level
    min_shell_points: int = 8  # for a closed shell
    max_shell_gap: float = math.radians(170)  # so that they reach more than half way round
    shell_misfit_share: float = 0.25  # of the open face's misfit, that a shell may have
    shell_lead_m: float = 0.02  # less this
    shell_misfit_radii: float = 0.1  # and as a share of its radius
    opening_ratio: float = 1.5  # a gap this many times the next widest is an opening, and takes the seam
    min_opening: float = math.radians(15)  # if it is this wide

    # Obstacles
    min_stand_off_m: float = 0.25  # what is nearer to the face is taken for its relief, or for a plant
    obstacle_pull: float = 0.1  # against that of a shot behind the surface: the quantile 1 / 11
    obstacle_sigmas: float = 6.0  # in front of the surface
    min_sigma_m: float = 0.02  # of the shots and of the outline
    smooth_shot_m: float = 0.005  # a smaller gap pulls in proportion to its size
    rough_outline_m: float = 0.5  # the same for the outline
    higher_terms: float = 0.003  # the likely size of those beyond the quadratic ones, in half widths of the face


@dataclass(frozen=True)
class SurfaceThresholds:
    """Kriging, and rays to the smooth surface. benchmarks/survey_accuracy checks them."""

    lengths: tuple[float, ...] = (0.3, 1.0, 3.0)  # of the Matern covariance, in widths of the data
    nuggets: tuple[float, ...] = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0)  # leave-one-out picks one of each
    quadratic_points: int = 12  # twice a quadratic trend's terms; fewer get a plane
    gross_miss_m: float = 1.0  # a shot further from the trend has gone past the face
    gross_miss_medians: float = 15  # if it is also this many times the median
    outlier_sigmas: float = 6.0  # robust ones, of the leave-one-out errors
    min_outlier_m: float = 0.012  # a smaller error never makes one
    max_outlier_share: float = 0.3  # of the points
    suspects: int = 12  # the worst so many are examined in each pass
    confirming_share: float = 0.5  # of its error, in a point beside it, shows a bulge and no outlier
    beside_share: float = 0.4  # a point is beside another within this share of the neighbours' median distance
    neighbours: int = 6  # from which that is taken
    min_points: int = 6  # twice a plane's unknowns
    edge_slack_m: float = 0.1  # how far outside the outline a point still counts
    frame_rounds: int = 5  # of fitting the frame and the surface in turn
    nodes: int = 96  # each way, of the spline that stands in for the kriging
    ray_steps: int = 24  # along each stretch of a ray that is near enough to meet the surface
    ray_precision_m: float = 1e-5  # at which the bisection ends; replays of old recordings depend on it
    hidden_m: float = 0.01  # a point is hidden if its ray ends this far from it
    min_incidence_cosine: float = math.cos(math.radians(84))  # beyond, a pixel is ten times as long as wide
    max_chord_error_px: float = 8  # beyond it a footprint is no polygon through its border's rays


@dataclass(frozen=True)
class ProfileThresholds:
    """Steps and ribs. benchmarks/gravity checks them."""

    straight_m: float = 0.008  # three shots within this of a line lie on one flat piece
    corner_m: float = 0.02  # to which a corner is found
    jump_m: float = 0.004  # and the side of a rib, which shows only where shots land on it
    side_m: float = 0.1  # the width of such a side, and the least piece that gives a direction
    fewest: int = 3  # points of a run, or of a strip of a cloud
    reach_m: float = 0.15  # how far beyond its last point a run holds
    steepest: float = 6.0  # a piece that is so many times longer than its projection is a side
    least_step_m: float = 0.03  # of relief; a joint is shallower
    test_span_m: float = 0.35  # to either side, over which a shell does not bend by that much
    bin_m: float = 0.02  # the strips of a cloud
    steady_m: float = 0.02  # the most that the points of a strip scatter, if it runs across the face
    stray_share: float = 0.02  # of the points at a rib, that may lie behind its front
    longest_shadow_m: float = 1.5  # that is bridged in a cloud
    slices: int = 12  # of the face, in each of which the shadows are worked out
    border_rays: int = 32  # along each side of an image


@dataclass(frozen=True)
class SilhouetteThresholds:
    """Tracing obstacles. benchmarks/gravity checks them."""

    step_share: float = 0.95  # of the narrowest obstacle sought, between shots along the edge
    fine_parts: float = 8  # an edge is found to this part of that width
    fine_across: float = 24  # or of the face, if that is seen narrower
    cell_m: float = 10.0  # the longest piece of an edge that is taken as straight
    untried_steps: float = 4.0  # a shorter piece is not tried in its middle
    try_beside: float = 1.5  # how far to either side it is tried, in such parts
    least_cut: float = 2.5  # no narrower piece is cut off a cell, in such parts
    thin_share: float = 0.3  # of a step: what is clear so far to both sides is a rail, and is not traced
    most_slant: float = 0.2  # two crossings that differ by more are not of one edge
    walked_m: float = 2.0  # a clear strip that is lower is walked along only once
    edge_step_m: float = 0.1  # at which an edge is laid on the face
    most_shots: int = 900  # on one face from one station
    most_for_a_step: float = 6  # and so many more for each step along it


@dataclass(frozen=True)
class PlanningThresholds:
    """Where to measure and where to aim. benchmarks/survey_accuracy and instrument_time check them."""

    inset_spacings: float = 0.05  # how far the first places keep from the edge
    max_inset_m: float = 0.3  # and at most
    safe_share: float = 0.7  # of the tolerance; with a larger RMS more places are measured
    sides_per_gap: float = 100  # none lies nearer to another than the face's side over this
    check_share: float = 0.2  # of the way from a failed shot to the nearest good one, where it is checked
    max_bulge_slope: float = 0.25  # a steeper rise is an obstacle
    untried_share: float = 0.1  # of the way to such a rise: nearer to a place tried, none is tried again
    row_shifts: int = 7  # heights of the rows of frames that are tried
    min_row_share: float = 0.3  # of a frame's height; where a row gives less, the face is too steep above or below
    edge_step_m: float = 0.5  # at which a region's edge is turned into angles


@dataclass(frozen=True)
class MeshingThresholds:
    """The mesh of dense scans. benchmarks/meshing checks them."""

    max_distance_m: float = 1.0  # points further from the smooth surface are not on the face
    disputed_m: float = 0.02  # where stations differ by more, neither is believed
    compared_nodes: int = 8  # they are compared over squares this wide, in which their noise averages out
    in_front_m: float = 0.05  # what one sees this far before another's surface is an obstacle
    min_points: int = 50  # of a scan, and of a cell in which its density is counted
    min_cell_m: float = 0.005  # the side of such a cell
    min_noise_m: float = 0.0005  # no scan is weighted as better
    spacings_m: tuple[float, ...] = (0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0)
    """The round ones from which one is chosen."""
    points_per_step: float = 2.2  # the least, from node to node
    usual_max_nodes: int = 2_000_000  # unless a spacing is given
    rough_sigmas: float = 3.0  # a node whose points scatter more is rough
    outlier_sigmas: float = 6.0  # a point further from the mesh is an outlier
    min_outlier_m: float = 0.01  # unless it is within this
    proud_m: float = 0.01  # what is rough and stands out this far from the trend is a plant
    trend_block_m: float = 0.5  # the trend is a median of such blocks' medians
    trend_blocks: int = 5  # each way, so that it passes over spalls and plants up to about 1.5 m across
    trend_fade_m: float = 3.0  # into a gap, over which it falls to zero
    smooth_cells: int = 20_000  # about so many, in the mesh of the smooth surface
    smooth_spacings_m: tuple[float, float] = (0.05, 0.25)  # its least and greatest spacing
    self_shadow_m: float = 0.03  # flat triangles stand a little off the curved surface, and must not hide it


CONSTELLATION = ConstellationThresholds()
CAMERA_FIT = CameraFitThresholds()
FRAME = FrameThresholds()
SURFACE = SurfaceThresholds()
PROFILE = ProfileThresholds()
SILHOUETTE = SilhouetteThresholds()
PLANNING = PlanningThresholds()
MESHING = MeshingThresholds()
