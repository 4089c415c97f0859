"""The thresholds of stitching. One that names no source is a judgement."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StitchingThresholds:
    """benchmarks/orthophotos checks them as a whole. Pixels are those of the frames, and angles are radians."""

    # Tie points
    spacing_px: float = 75  # of their lattice
    beyond_px: float = 1200  # how far it reaches past the orthophoto
    max_tie_points: float = 1e6  # beyond it the lattice is made coarser
    patch_stride: int = 3  # every so many, each way, is matched as well as compared in colour
    patch_half_px: int = 48  # of the patch that is kept for matching
    texture_blur_px: float = 1.2  # the sigma of its band-pass
    reach_px: int = 12  # how far a match is sought
    agreement_px: float = 1.5  # a match counts if another of the same two frames is this near
    min_ties: int = 3  # two frames with fewer in common are not reported as unmatched
    max_ties: int = 16  # that are matched between two frames

    # Standard deviations in the adjustments
    tie_sigma_px: float = 0.1  # of a match
    angle_sigma: float = 1e-5  # of one frame's direction: about twice the MS60's specified 1"
    roll_sigma: float = 2e-5  # of one frame's roll
    set_up_sigma: float = 5e-5  # of the direction that a station's frames have in common
    camera_roll_sigma: float = 1e-3  # of their common roll
    focal_sigma: float = 1e-3  # of their focal length, as a share of it
    colour_sigma: float = 0.005  # of the log ratio of two frames' colours
    gain_sigma: float = 0.3  # of a frame's log gain
    vignetting_sigmas: tuple[float, float] = (0.1, 0.02)  # of its terms in the second and fourth power
    cauchy_sigmas: float = 3  # the residual at which an observation has half its weight
    narrowing: tuple[float, ...] = (30, 10, 3, 1, 1)  # factors on that, round by round

    # Exposure, view selection and display
    darkest: int = 20  # grey level; below it the tone curve is no power law
    brightest: int = 215  # nor is it above this
    highlight: int = 245  # no tie point is made brighter
    min_incidence_cosine: float = 0.15  # 81 degrees; a flatter view is not used
    corner_spacing_m: float = 0.03  # of the nodes, on steps and ribs
    node_spacing_m: float = 0.1  # at which views are selected, kept to 8 or 16 pixels
    band_sigmas: tuple[float, ...] = (0, 1.5, 3, 6)  # in nodes; BAND_MARGIN must hold the widest
    clahe_cells: int = 8  # along the longer side
    clahe_clip_limit: float = 1.0  # in mean counts of a grey level


STITCHING = StitchingThresholds()
