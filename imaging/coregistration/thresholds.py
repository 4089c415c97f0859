"""The thresholds of co-registration. One that names no source is a judgement."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CoregistrationThresholds:
    """benchmarks/change_pairs checks the homography, and benchmarks/orthophotos the patches."""

    # The start, by SIFT or ECC. Pixels are those of a pyramid level
    min_side_px: int = 48  # of an image, and of its coarsest level: three blocks
    coarse_pixels: int = 330_000  # at most, in the middle level
    fine_pixels: int = 1_400_000  # and in the finest
    sift_features: int = 1500  # the strongest that are kept
    wide_features: int = 5000  # the same for views far apart, which share only part of their area
    squeeze: float = 1.6  # by which an image is foreshortened for SIFT
    squeezes_deg: tuple[float, ...] = (0, 90, 45, 135)  # and in which directions
    sift_contrast: float = 0.02  # half of OpenCV's default
    match_ratio: float = 0.8  # Lowe's ratio test, at its usual value
    shift_slack: float = 0.05  # of the longer side: how far a match may exceed the shift allowed
    min_matches: int = 8  # and inliers
    ransac_px: float = 1.5  # the error of an inlier
    projective_lead: float = 1.2  # a homography needs this many times the inliers of an affine map
    ecc_turns_deg: tuple[float, ...] = (0, -1, 1, -2, 2, -3.5, 3.5)  # at which the best shift is sought
    min_scale: float = 0.25  # of a plausible map, in any direction, in the middle of the overlap
    max_scale: float = 4.0  # and at most
    max_anisotropy: float = 2.5  # of its greatest scale to its least
    max_unrectified: float = 1.15  # beyond this scale either way, the later image is resampled before it is refined

    # Lucas-Kanade
    block_px: int = 16  # the side of a block
    min_block_ncc: float = 0.55  # unrelated blocks correlate by 0.2, one sigma
    min_texture: float = 0.05  # a block with less in either image is not in the overlap
    min_blocks: int = 5  # that must match, beyond those that do by chance
    min_block_share: float = 0.04  # the same as a share of the overlap
    control_shift_px: int = 5  # blocks that still match this far off do so by chance
    converged_px: float = 0.04  # a smaller step ends the iterations
    max_error_px: float = 0.7  # the standard error of the position, where it is worst
    max_error_growth: float = 1.5  # a finer level is taken unless its error is this many times larger
    perspective_sigmas: float = 5  # a smaller perspective term is left out
    min_perspective_px: float = 0.1  # and so is one below this

    # What is left beside the homography
    warp_blocks: float = 1.5  # the sigma over which the shifts of blocks are smoothed
    warp_passes: int = 6  # on each level; every pass reaches a little further
    warp_error: float = 0.003  # of an area that is carried through the warp, one sigma: benchmarks/real_pairs
    min_warp_px: float = 1.0  # of the image. A smaller warp is left out, so that its noise cannot spoil an area

    # Patches
    min_patch_ncc: float = 0.45  # at the peak
    min_ncc_lead: float = 0.1  # over the best score that is more than 4 pixels from it


MATCHING = CoregistrationThresholds()
