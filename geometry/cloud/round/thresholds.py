"""The thresholds for tanks and shafts. One that names no source is a judgement.

benchmarks/cloud_round and benchmarks/shell_scenes check them as a whole. A name ending in `_radii` is a share of the
radius, one in `_sigmas` a multiple of the noise, and angles are radians.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class UprightThresholds:
    """The sample of upright surfaces, and the circles that RANSAC draws from it."""

    min_points: int = 12  # of a cloud, and of a wall
    max_points: int = 300_000  # that a search works on
    voxels: int = 30_000  # their size is chosen to give about so many
    min_points_for_normals: int = 2000  # a sparser survey is kept whole
    neighbours: int = 14  # of each normal
    min_eigenvalue_ratio: float = 0.08  # below it they lie on a line, and give no normal
    max_normal_up: float = math.cos(math.radians(45))  # Truong-Hong et al., equation 4
    min_upright_share: float = 0.4  # of the voxels; with less, the rest is sampled again
    min_radius_m: float = 0.01  # of a circle
    max_radius_extents: float = 3  # and its greatest, in extents of the points
    band_radii: float = 0.02  # how far a wall may lie from a circle through three of its points
    band_m: tuple[float, float] = (0.005, 0.12)  # the least and the most
    min_normal_cosine: float = math.cos(math.radians(25))  # a point votes only if its normal is this near to radial
    full_vote_variance: float = 0.045  # the circular variance of an arc of 60 degrees; a shorter one counts less
    gap_sectors: int = 120  # in which points are counted to find the widest gap
    min_sector_share: float = 0.1  # of the usual count; a sector with less is empty


@dataclass(frozen=True)
class ShellThresholds:
    """The robust fit of a shell, and the harmonics that correct it."""

    min_points: int = 6  # on the shell
    min_points_for_shape: int = 40  # fewer give no oval, bend or twist
    max_gap_for_oval: float = math.radians(170)  # nor does a ring with a wider gap
    oval_prior_radii: float = 0.05  # one sigma of the oval
    bend_prior_radii: float = 0.1  # of the bend over the shell's height
    slope_prior: float = 0.2  # of lean and taper
    sparse_slope_prior: float = 0.03  # the same with too few points for a shape
    min_growth: float = 0.2  # a fit whose radius shrinks further from the start has failed
    max_growth: float = 20  # and so has one that grows further
    max_band_radii: float = 0.35  # the widest band of members
    max_rounds: int = 40  # of reweighting
    full_cell: int = 10  # a cell with more points weighs no more
    few_cells: int = 40  # among so few the robust sigma is doubled, since it may come out far too small
    min_evidence: float = 8.0  # in twice the log likelihood, for the oval and for the other harmonics
    plainly_oval: float = 6.0  # on half a ring, harmonics must cut the square sum by this factor
    usual_oval_radii: float = 1e-3  # the unseen part is never taken to be rounder
    usual_waves_radii: float = 3e-4  # the same for the higher harmonics
    full_weight: float = 0.6  # a cell with this much of Tukey's weight counts in full


@dataclass(frozen=True)
class TankThresholds:
    """Which cylinder is the tank, and its figures."""

    pool: int = 12_000  # points among which cylinders are sought
    voters: int = 2000  # of those, in each round of RANSAC
    anchors: int = 50  # points through which it draws circles
    circles_each: int = 12  # through each
    max_cylinders: int = 8  # taken out one after another
    min_arc: float = math.radians(30)  # a shorter wall is flat
    min_directions: int = 6  # sectors of 5 degrees that must hold points
    min_height_radii: float = 0.02  # a lower wall lies at one level
    min_height_sigmas: float = 5  # the same against the noise
    max_lean: float = 0.2  # metres for each metre up
    max_taper_radii: float = 0.015  # over the whole height
    taper_sigmas: float = 3  # less is no taper
    min_taper_m: float = 0.005  # nor is less than this
    max_ovality_radii: float = 0.05  # of a wall that is round
    max_roughness_radii: float = 0.007  # the same for the scatter that is not noise
    min_roughness_m: float = 0.003  # so much is always allowed
    max_scatter_radii: float = 0.01  # the same for all the scatter
    pipe_scatter_radii: float = 0.07  # a thin pipe may have this much
    pipe_scatter_m: float = 0.02  # but no more than this
    min_share: float = 0.1  # of the sample's weight, on the tank
    few_points: int = 100  # so few fall on some cylinder by chance
    min_share_of_few: float = 0.4  # and need this share
    tapered_lead: float = 2  # if tapered shells weigh this many times more, the cloud shows no tank
    other_share: float = 0.1  # of the tank's weight: a lighter cylinder is not reported
    other_apart_radii: float = 0.05  # nor is one that differs by less
    near_radii: float = 2  # how far the axis may be from the place given
    max_points: int = 600_000  # in the final fit
    max_deviation_m: float = 0.3  # the greatest that can still be wall
    max_uncertainty_radii: float = 0.05  # beyond it no diameter is given
    max_rings: int = 12  # above the base zone
    min_ring_patches: int = 10  # for a ring's own diameter
    extreme_sigmas: float = 4  # taken off each patch when the extremes are sought


@dataclass(frozen=True)
class WallThresholds:
    """The region growing that tells the wall from what stands close to it."""

    reach_radii: float = 0.1  # how far from the cylinder, and beyond its ends, wall is sought
    reach_heights: float = 0.25  # and this much further beyond its ends
    patch_points: int = 10  # a patch is sized to hold about so many
    max_patches: int = 400_000  # which bounds the memory
    neighbours: int = 8  # that a patch may join
    max_slope: float = 0.25  # of a dent against the shell
    max_step_m: float = 0.05  # between patches that join
    step_sigmas: float = 3  # what the noise of their means may add to it
    min_joined_share: float = 0.6  # of its neighbours: floor and treads join one here and there, but not most
    margin_sigmas: float = 4.5  # how far a point may lie from its patch
    ledge_reach: float = 0.6  # of the reach: points further out may be floor, roof or a girder
    ledge_share: float = 0.03  # of a row's points must be that far out
    max_rail_m: float = 0.1  # a thinner band beyond the wall's ends is cut off
    min_level_share: float = 0.05  # of the usual count; a level with less is empty
    min_solid_share: float = 0.6  # of the levels; with less the wall has breaks, and nothing is cut off
    inner_heights: float = 0.4  # either side of the middle; wall must show there, or the sector is hidden


@dataclass(frozen=True)
class SectionThresholds:
    """The centre of one slice of a shaft."""

    min_points: int = 6  # of a slice
    max_points: int = 5000  # that are fitted
    voters: int = 400  # of those, in RANSAC
    max_radius_change: float = 0.4  # from the radius that is expected, as a share of it
    min_member_share: float = 0.9  # if the expected shell holds less, RANSAC looks for another
    min_band_share: float = 0.6  # of the points within three bands; foliage goes on to either side
    min_sparse_share: float = 0.5  # of all the points, where they are too few for a ring
    smooth_radii: float = 0.015  # the roughness and the scatter that any wall may have
    smooth_m: float = 0.005  # the same roughness for a thin one
    noisy_smooth_m: float = 0.02  # and at most for a noisy one
    max_scatter_radii: float = 0.16  # a thin wall may scatter this much
    max_scatter_m: float = 0.06  # but no more than this
    max_ovality_radii: float = 0.25  # beyond it a wall is no oval
    round_radii: float = 0.005  # below this ovality and roughness it is round
    min_arc: float = math.radians(60)  # a shorter one gives no centre
    min_directions: int = 8  # nor do fewer sectors of 5 degrees
    max_uncertainty_radii: float = 0.25  # nor does a less certain fit

    # Alpha shapes. Janowski et al. give the method, and none of these values
    max_oval_gap: float = math.radians(5)  # a rough oval with a wider gap keeps its fitted centre
    max_ring_gap: float = math.radians(20)  # a wall of another shape must be closed to this
    min_ring_points: int = 40  # and have so many points
    max_ring_points: int = 1500  # that are triangulated
    outlier_spacings: float = 3  # a point further from its neighbours is left out
    min_new_share: float = 0.5  # of its sectors, that a group of points must add to the ring
    max_perimeter_turns: float = 2  # a longer outline has run into the ring
    max_depth_radii: float = 0.06  # the median distance of the points from the outline


@dataclass(frozen=True)
class AxisThresholds:
    """The slices of a shaft, and the tracking of its centre through them."""

    min_slices: int = 8  # unless a step is given
    usual_slices: int = 50  # where the points are enough
    max_slices: int = 1000  # a finer step is refused
    slice_points: int = 50  # that each should hold
    far_spans: float = 10  # in a sparse survey one point at height 0 would otherwise set the step
    split_steps: float = 0.03  # a point this near to a slice's face may belong to a ring that is split
    max_split_share: float = 0.15  # if more do, the faces are moved
    probes: int = 7  # heights at which a shaft is sought
    voters: int = 600  # in RANSAC there
    seed_leeway_radii: float = 0.5  # how far the wall may lie from a circle found there
    same_radii: float = 0.3  # two circles that differ by less are one
    max_tracks: int = 4  # shafts that are followed
    explained_share: float = 0.85  # of the sample; once they hold more, the search ends
    other_share: float = 0.1  # of the best one's worth: a lesser shaft is not reported
    round_band_radii: float = 0.15  # a ring in a wider band is far from round
    unround_worth: float = 0.3  # and counts for this much
    remembered: int = 3  # slices from which the next is predicted
    min_growth: float = 0.7  # of the predicted radius over the last
    max_growth: float = 1.4  # and at most
    leeway_radii: float = 0.25  # how far the wall may lie from the prediction
    leeway_slope: float = 0.15  # and this much more for each metre since the last centre
    max_leeway_radii: float = 1.5  # but at most this much more
    max_scatter_ratio: float = 12  # to the median; a rougher slice is not of the wall
    min_scatter_m: float = 0.002  # the least that the median is taken to be
    sliver_share: float = 0.1  # an end slice with less of its neighbour's points is dropped
    max_set_off: int = 3  # slices at each end that may be eaves or a plinth
    min_step_m: float = 0.02  # in the radius, that sets them off
    min_step_radii: float = 0.003  # the same for a wide shaft
    min_step_ratio: float = 8  # the same over the median step


UPRIGHT = UprightThresholds()
SHELL = ShellThresholds()
TANK = TankThresholds()
WALL = WallThresholds()
SECTION = SectionThresholds()
AXIS = AxisThresholds()
