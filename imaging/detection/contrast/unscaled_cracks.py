"""Finds cracks in an image of unknown scale: Hessian ridges at three scales, scored by a logistic regression."""

import math
from collections.abc import Iterator

import numpy as np

from geometry.arrays import Array
from imaging.detection.results import CRACK, Candidate
from imaging.detection.shape import principal_axis, straightness
from imaging.filters import enlarge, gaussian_blur, local_median, reduce, reduce_mask
from imaging.morphology import Component, connected_components, dilate, erode, mask_of, reconstruct
from imaging.ridges import hessian_ridge_response

_REDUCTIONS = (1, 2, 4)
_SIGMA_PX = 1.4
_STRAIGHT = 0.009  # scatter over length: a joint with chipped lips is ragged, but goes nowhere
_WANDERING = 0.013
_HAIRLINE_PX = 100
_GAP_PX = 20
_EVEN = 0.2
_TRACE = 1.6  # times the texture round it: enough to carry a line on


def find_cracks(log_intensity: Array, valid: Array, least_odds: float) -> Iterator[Candidate]:
    for factor in _REDUCTIONS:
        lines = list(_lines(reduce(log_intensity, factor), erode(reduce_mask(valid, factor), 3), factor))
        accepted = [
            Candidate(line.window, line.mask, CRACK, odds / least_odds) for line, odds, _ in lines if odds >= least_odds
        ]
        fragments = [line for line, odds, even in lines if even and odds < least_odds]
        if factor == 1 and accepted and fragments:
            accepted += _continuations(accepted, fragments, log_intensity.shape)
        for candidate in accepted:
            yield candidate.enlarged(factor, log_intensity.shape)


def _lines(log_intensity: Array, known: Array, factor: int) -> Iterator[tuple[Component, float, bool]]:
    """Each dark line, the odds that it is a crack, and whether it could be part of a hairline."""
    response = hessian_ridge_response(log_intensity, _SIGMA_PX)[0]
    texture = local_median(np.log(reduce(np.abs(response), 4) + 1e-3), reduce_mask(known, 4), 15, 0.03)
    snr = response / enlarge(np.exp(texture) + 0.002, 4, response.shape)
    traced = (snr > _TRACE) & known
    smooth = gaussian_blur(log_intensity, 2)
    for component in connected_components(dilate(traced, 1), min_extent=30, margin=12):
        window = component.window
        line = component.mask & traced[window]
        beside = dilate(component.mask, 10) & ~dilate(component.mask, 3)
        length, scatter, _ = principal_axis(line)
        if not beside.any() or scatter <= _STRAIGHT * length:
            continue
        darker_side, sides, lighter_side = np.quantile(smooth[window][beside], (0.1, 0.5, 0.9))
        # Weights of a logistic regression on the training photographs; see docs/detection.md.
        odds = math.exp(
            1.3 * math.log(length + 1)
            + 0.7 * math.log(factor)
            + 0.9 * math.log(snr[window][line].mean())
            + 0.85 * math.log(response[window][line].mean())
            - 5.3 * straightness(component.mask, 30)  # joints, cables and formwork marks
            - 0.6 * math.log(lighter_side - darker_side + 0.003)  # the edge of some object
            - 1.15 * (sides - np.median(log_intensity[window][line]))  # an open gap is blacker than a crack
            - 6.3
        )
        # A hairline is fainter and smoother than the cracks in those photographs, but runs far on even concrete.
        fine = factor == 1 and lighter_side - darker_side < _EVEN and straightness(component.mask, 90) < 0.5
        if fine:
            odds = max(odds, min(length / _HAIRLINE_PX, scatter / length / _WANDERING) ** 2)
        yield Component(window, line), odds, fine


def _continuations(accepted: list[Candidate], fragments: list[Component], shape: tuple[int, ...]) -> list[Candidate]:
    """A hairline fades in and out. Its short components count where they carry a longer one on."""
    certain, possible = mask_of(accepted, shape), mask_of(fragments, shape)
    linked = reconstruct(dilate(certain | possible, _GAP_PX / 2), certain)
    return [
        Candidate(fragment.window, fragment.mask, CRACK, 1)
        for fragment in fragments
        if linked[fragment.window][fragment.mask].any()
    ]
