"""Cracks in a photograph of unknown scale and direction: dark lines that are long, distinct and not ruled."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geometry.arrays import Array
from imaging.detection.contrast.ridges import axis_of, line_strength, ruled_share
from imaging.detection.findings import CRACK, Find
from imaging.filters import (
    Piece,
    blur,
    enlarge,
    grow,
    local_median,
    pieces,
    pieces_touching,
    reduce,
    reduce_mask,
    shrink,
)

_REDUCTIONS = (1, 2, 4)
_SIGMA_PX = 1.4
_STRAIGHT = 0.009  # scatter over length: a joint with chipped lips is ragged, but goes nowhere
_WANDERING = 0.013
_HAIRLINE_PX = 100
_GAP_PX = 20
_EVEN = 0.2
_TRACE = 1.6  # times the texture round it: enough to carry a line on


def find_cracks(tone: Array, valid: Array, least_odds: float) -> Iterator[Find]:
    for factor in _REDUCTIONS:
        lines = list(_lines(reduce(tone, factor), shrink(reduce_mask(valid, factor), 3), factor))
        accepted = [Find(line, CRACK, odds / least_odds) for line, odds, _ in lines if odds >= least_odds]
        fragments = [line for line, odds, even in lines if even and odds < least_odds]
        if factor == 1 and accepted and fragments:
            accepted += _continuations(accepted, fragments, tone.shape)
        for find in accepted:
            yield replace(find, piece=find.piece.enlarged(factor, tone.shape))


def _lines(tone: Array, known: Array, factor: int) -> Iterator[tuple[Piece, float, bool]]:
    """Each dark line, the odds that it is a crack, and whether it could be part of a hairline."""
    strength = line_strength(tone, _SIGMA_PX)[0]
    texture = local_median(np.log(reduce(np.abs(strength), 4) + 1e-3), reduce_mask(known, 4), 15, 0.03)
    distinctness = strength / enlarge(np.exp(texture) + 0.002, 4, strength.shape)
    traced = (distinctness > _TRACE) & known
    smooth = blur(tone, 2)
    for candidate in pieces(grow(traced, 1), min_extent=30, margin=12):
        window = candidate.window
        line = candidate.mask & traced[window]
        beside = grow(candidate.mask, 10) & ~grow(candidate.mask, 3)
        length, scatter, _ = axis_of(line)
        if not beside.any() or scatter <= _STRAIGHT * length:
            continue
        darker_side, sides, lighter_side = np.quantile(smooth[window][beside], (0.1, 0.5, 0.9))
        # Weights of a logistic regression on the training photographs; see docs/detection.md.
        odds = math.exp(
            1.3 * math.log(length + 1)
            + 0.7 * math.log(factor)
            + 0.9 * math.log(distinctness[window][line].mean())
            + 0.85 * math.log(strength[window][line].mean())
            - 5.3 * ruled_share(candidate.mask, 30)  # joints, cables and formwork marks
            - 0.6 * math.log(lighter_side - darker_side + 0.003)  # the edge of some object
            - 1.15 * (sides - np.median(tone[window][line]))  # an open gap is blacker than a crack
            - 6.3
        )
        # A hairline is fainter and smoother than the cracks in those photographs, but runs far on even concrete.
        fine = factor == 1 and lighter_side - darker_side < _EVEN and ruled_share(candidate.mask, 90) < 0.5
        if fine:
            odds = max(odds, min(length / _HAIRLINE_PX, scatter / length / _WANDERING) ** 2)
        yield Piece(window, line), odds, fine


def _continuations(accepted: list[Find], fragments: list[Piece], shape: tuple[int, ...]) -> list[Find]:
    """A hairline fades in and out. Its short pieces count where they carry a longer one on."""
    certain, possible = np.zeros((2, *shape), bool)
    for find in accepted:
        certain[find.piece.window] |= find.piece.mask
    for fragment in fragments:
        possible[fragment.window] |= fragment.mask
    linked = pieces_touching(grow(certain | possible, _GAP_PX / 2), certain)
    return [Find(fragment, CRACK, 1) for fragment in fragments if linked[fragment.window][fragment.mask].any()]
