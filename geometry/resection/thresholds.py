"""The thresholds of the resection. One that names no source is a judgement."""

from dataclasses import dataclass

from geometry.angles import GON


@dataclass(frozen=True)
class ResectionThresholds:
    """tests/geometry/resection checks them on made-up stations, and on published and real ones."""

    # Tests of the fit
    suspect_residual: float = 4.5  # normalised; sound field data reach 3.2, too near the customary 3.29
    suspect_probability: float = 1e-4  # the upper quantile of chi-square in the global test
    gross_residual: float = 8.0  # normalised; beyond it the station must not be used
    gross_ratio: float = 3.0  # the same for sigma0 over its expected value
    decisive_lead: float = 9.0  # in square sum, of one explanation over another: odds of exp(9 / 2), about 100 to 1
    min_redundancy_share: float = 1e-6  # an observation with less has no normalised residual

    # Adjustment
    max_iterations: int = 25  # of Gauss-Newton
    min_step_m: float = 1e-7  # a smaller step ends them
    lever_m: float = 1000  # the distance at which a step of the orientation is judged
    singular_ratio: float = 1e-7  # of the least singular value to the greatest; below it there is no solution
    sight_per_sd: float = 10  # nor is there if the mean sight is fewer standard deviations of the position long
    same_station_m: float = 0.01  # two solutions that lie closer are one
    min_sight_m: float = 0.001  # any nearer, the station is on top of a target
    circle_steps: int = 7200  # starting values tried round a target with one distance
    max_starts: int = 4  # the best of them that are adjusted

    # Blunders and their causes
    max_rejected: int = 5  # targets left out at once
    max_trials: int = 300  # for each number left out; beyond it the best set so far is extended
    max_targets_to_swap: int = 16  # among more, exchanged names are not tried
    max_prism_offset_m: float = 0.1  # prism constants differ by a few centimetres
    max_scale_error: float = 0.003  # the most that is put down to a map projection
    max_height_error_m: float = 10.0  # the most that is put down to a wrong target or instrument height
    min_bend: float = 1e-3  # a mistake that bends the square sum less cannot be estimated
    max_face_error: float = 0.03 * GON  # the most that is put down to collimation or index error

    # Warnings of weak geometry
    min_sector: float = 30 * GON  # that the targets should span
    danger_band: float = 0.1  # round the danger circle, as a share of the distance to the targets
    max_sd_position_m: float = 0.01  # a priori, in three dimensions
    max_sd_orientation: float = 0.003 * GON  # 5 mm at 100 m


RESECTION = ResectionThresholds()
