"""Estimates a crack's width by fitting a blurred slot to its mean cross-section, with a Bayesian grid search.

A slot of width w has a grey level of its own, and is blurred by a Gaussian. A lens blurs linear light, which makes a
dark line look narrower, by as much as the camera's tone curve says; resampling and drawing programs blur the encoded
values, which does not. How the image was formed is therefore a fourth unknown. Widths and image formations are tried on
a grid, blur and level are fitted for each pair, and every pair gets a probability. Where the image resolves both walls,
few widths fit. Where it does not, only width times contrast is known, and the spread of the contrasts that cracks have
becomes that of the width.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, dst, idct
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.optimize import brentq
from scipy.special import ndtr

from geometry.arrays import Array
from geometry.robust import robust_sigma
from imaging.cracks.camera_response import GAMMA, Camera, CameraResponse, decode, encode, sharpening_gain
from imaging.cracks.sections import Sections, full_width_half_max


class Formation(NamedTuple):
    """One way in which an image may have come about, as in `CameraResponse`, and its prior odds."""

    share: float  # of the blur's variance that acted on light
    gamma: float
    contrast: float
    sharpening: float
    odds: float


_DRAWN, _PLAIN = (1.0, 1.0, 0.0), (GAMMA, 1.0, 0.0)
_FINISHED = (GAMMA, 1.9, 0.8)  # as benchmarks/crack_profiles fits it to the structure "Indoors"
_FORMATIONS = {  # share, response and odds, by whether the image is known to come from a camera
    True: [(0, _DRAWN, 0.002), (0.45, _PLAIN, 0.03), (0.75, _PLAIN, 0.3), (1, _PLAIN, 0.34), (0.9, _FINISHED, 0.33)],
    False: [(0, _DRAWN, 0.48), (0.45, _PLAIN, 0.02), (0.75, _PLAIN, 0.12), (1, _PLAIN, 0.3), (0.9, _FINISHED, 0.08)],
}
_CALIBRATED_SHARES = {0.45: 0.05, 0.75: 0.45, 1.0: 0.5}  # an orthophoto has been resampled since
# Where nothing vouches for a camera, the best guess leans towards encoded values, and the interval towards light.
_LEANING, _CAUTION = 3.0, 20.0
_WIDTHS = 48
_PIXEL_BLUR = 0.29  # a pixel's own area
_UNKNOWN_CURVE = 0.9  # of blur times contrast: about what lies between the plain and the finished JPEG
_SOFT_PX = 1.05
_GLARE = 0.005  # of the light beside it, which any lens scatters into a crack
_MODEL_ERROR = 0.0007  # of the contrast, at each pixel
_TAILS = 0.08  # the excess kurtosis that a blur may have: none is quite Gaussian
_HIGHEST_CYCLES = 0.7
_PLACES_PER_TERM = 3


@dataclass(frozen=True)
class SlotModel:
    width: float
    blur: float
    contrast: float  # the slot's own grey over the background's, less 1
    formation: Formation
    background: float  # from 0 to 1

    @property
    def share(self) -> float:
        return self.formation.share


@dataclass(frozen=True, eq=False)
class SlotPosterior:
    """Arrays over (formation, width). `log_evidence` is a log probability that leaves out the two prior odds."""

    widths: Array
    width_errors: Array
    blurs: Array
    contrasts: Array
    contrast_errors: Array
    covariances: Array  # of width and contrast
    formations: list[Formation]
    background: float
    log_evidence: Array
    contrast_odds: Array

    def slot(self, at: int) -> SlotModel:
        width, blur, contrast = (float(part.flat[at]) for part in (self.widths, self.blurs, self.contrasts))
        return SlotModel(width, blur, contrast, self.formations[at // _WIDTHS], self.background)

    def of_formation(self, name: str) -> Array:
        return np.repeat([[getattr(one, name)] for one in self.formations], _WIDTHS, axis=1)

    @property
    def probabilities(self) -> Array:
        odds = np.exp(self.log_evidence - self.log_evidence.max()) * self.contrast_odds * self.of_formation("odds")
        return odds / odds.sum()


def folded(sections: Sections) -> tuple[Array, Array]:
    """The positive offsets, and the mean of both halves of each section."""
    half = len(sections.offsets) // 2
    return sections.offsets[half:], (sections.contrast[:, half:] + sections.contrast[:, half - 1 :: -1]) / 2


def profiles(offsets: Array, widths: Array, slot: SlotModel) -> Array:
    return idct(_spectra(offsets, widths, slot.blur, slot.contrast, slot.formation, slot.background), norm="ortho")


def _frequencies(offsets: Array) -> Array:
    return np.arange(len(offsets)) / (4 * len(offsets) * offsets[0])


def _spectra(
    offsets: Array,
    width: Array,
    blur: Array | float,
    contrast: Array | float,
    formation: Array | Formation,
    grey: float,
) -> Array:
    width, blur, contrast = (np.asarray(part)[..., None] for part in (width, blur, contrast))
    share, gamma, curve, sharpening, _ = np.asarray(formation)[..., None]
    first = np.maximum(blur * np.sqrt(np.where(share > 0, share, 1)), 1.2 * offsets[0])
    cover = ndtr((width / 2 - offsets) / first) - ndtr((-width / 2 - offsets) / first)
    beside, inside = decode(np.array(grey), gamma, curve), decode(grey * (1 + contrast), gamma, curve)
    encoded = encode(beside + (inside - beside) * cover, gamma, curve) / grey - 1
    cycles = _frequencies(offsets)
    # The squared sinc is the bilinear sampling of the sections.
    transfer = np.exp(-2 * np.pi**2 * cycles**2 * np.maximum(blur**2 - first**2, 0)) * np.sinc(cycles) ** 2
    return dct(encoded, norm="ortho") * transfer * sharpening_gain(cycles, sharpening)


def _formations(camera: Camera) -> list[Formation]:
    if isinstance(camera, CameraResponse):
        known = camera.gamma, camera.contrast, camera.sharpening
        return [Formation(share, *known, odds) for share, odds in _CALIBRATED_SHARES.items()]
    return [Formation(share, *response, odds) for share, response, odds in _FORMATIONS[camera]]


def fit_slot_model(sections: Sections, places: Array, sign: int, camera: Camera) -> SlotPosterior:
    """Weighs every width against the mean section of these places."""
    offsets, rows = folded(sections)
    rows = _without_blemishes(_walls_in_line(offsets, sign * rows[places]) * sign)
    mean = rows.mean(axis=0)
    peak = max(float((sign * mean).max()), 0.004)
    fwhm = full_width_half_max(sign * np.concatenate([mean[::-1], mean]), sections.offsets)
    edge = min(peak / max(float(-np.gradient(sign * mean, offsets).min()), 1e-4), fwhm)
    lopsided = sections.contrast[places].mean(axis=0)[len(offsets) :] - folded(sections)[1][places].mean(axis=0)
    whiten = _whitening(offsets, rows, lopsided, peak, edge / 2.5, sections.alignment)
    target = dct(mean, norm="ortho")

    grey = float(np.median(sections.background[places])) / 255
    grey = min(grey, 0.99 if sign < 0 else 1 / (1 + 1.05 * peak))
    fullest = -1.0 if sign < 0 else 1 / grey - 1
    area = peak * fwhm / abs(fullest)
    narrowest = max(0.35 * area / (1 if sign < 0 else 1 + fullest), fwhm - 1.3 * edge, 0.02)
    grid = np.geomspace(min(narrowest, 0.9 * fwhm), fwhm + 0.55 * edge, _WIDTHS)
    formations = _formations(camera)
    table, nodes = np.array(formations).T[..., None], np.tile(grid, (len(formations), 1))
    # The fit may be far sharper than the grid, so each width may move within its own cell.
    cell = 0.6 * np.log(grid[1] / grid[0]) * nodes
    blurs = np.sqrt(np.maximum(fwhm**2 / 5.5 - nodes**2 / 9, 0)).clip(0.3 * edge, 0.5 * edge)
    low, high = np.array([_PIXEL_BLUR, 0.005, -3]), np.array([max(fwhm, 1.0), 0.995, 3])
    unknowns = np.stack([blurs, area / np.minimum(nodes, fwhm), 0 * nodes], axis=-1).clip(low, high)

    def residuals(values: Array) -> Array:
        blur, depth, move = np.moveaxis(values, -1, 0)
        misfit = (_spectra(offsets, nodes + move * cell, blur, fullest * depth, table, grey) - target) @ whiten
        return np.concatenate([misfit, move[..., None]], axis=-1)

    for _ in range(7):
        now = residuals(unknowns)
        slopes = np.stack([(residuals(unknowns + 1e-4 * nudge) - now) / 1e-4 for nudge in np.eye(3)], axis=-1)
        normal = slopes.swapaxes(-1, -2) @ slopes + np.diag([1.0, 10.0, 0.0])
        step = np.linalg.solve(normal, slopes.swapaxes(-1, -2) @ now[..., None])[..., 0]
        longest = 0.4 * unknowns * (1, 1, 0) + (0, 0, 2)
        unknowns = (unknowns - step.clip(-longest, longest)).clip(low, high)
    squares = np.square(residuals(unknowns)).sum(axis=-1)
    excess = max(float(squares.min()) / max(whiten.shape[1] - 3, 1), 1.0)
    blurs, depths, moves = np.moveaxis(unknowns, -1, 0)
    covariances = excess * np.linalg.inv(normal)
    usual_blur = (camera if isinstance(camera, CameraResponse) else CameraResponse()).blur_px
    fit = -squares / (2 * excess) - np.log(np.linalg.det(normal)) / 2
    # In a soft image neither halo nor black shows, and the plain reading is the wider, and so the safer.
    soft = (table[2] > 1) * (np.maximum(blurs - _SOFT_PX, 0) / 0.15) ** 2 / 2 * isinstance(camera, bool)
    return SlotPosterior(
        widths=nodes + moves * cell,
        width_errors=np.sqrt(covariances[..., 2, 2]) * cell,
        blurs=blurs,
        contrasts=fullest * depths,
        contrast_errors=abs(fullest) * np.sqrt(covariances[..., 1, 1]),
        covariances=fullest * covariances[..., 1, 2] * cell,
        formations=formations,
        background=grey,
        log_evidence=fit + _log_blur_odds(blurs, usual_blur) - soft,
        contrast_odds=_contrast_odds(depths, fullest, grey, table, isinstance(camera, CameraResponse)),
    )


def _contrast_odds(depths: Array, fullest: float, grey: float, table: Array, calibrated: bool) -> Array:
    """Most cracks go about two thirds of the way to black, or to white; some are filled, and are far fainter.

    That holds at a plain gamma, so each depth is first taken back through its contrast curve.
    """
    share, gamma, curve = table[:3]
    power = np.where(share > 0, gamma / GAMMA, 1)
    beside = decode(np.array(grey), power, curve)
    plain, further = (
        (decode(grey * (1 + fullest * depth), power, curve) - beside) / (1 - beside if fullest > 0 else -beside)
        for depth in (depths, depths + 1e-3)
    )
    odds = np.exp(-(((plain - 0.66) / 0.15) ** 2) / 2) + 0.03
    if not calibrated:
        # JPEG's ringing passes for a halo, so the finished camera is only believed of a crack as black as real ones.
        as_real = 0.15 / 0.07 * np.exp(-(((plain - 0.72) / 0.07) ** 2) / 2) + 0.005
        odds = np.where(curve > 1, as_real * (fullest < 0), odds)
    odds *= np.abs(further - plain) / 1e-3
    if fullest < 0:
        odds *= np.where(share > 0, np.minimum((1 - plain) ** GAMMA / _GLARE, 1) ** 2, 1)
    return odds + 1e-12


def _log_blur_odds(blurs: Array, usual: float) -> Array:
    """Few images are much sharper than their pixels; some are out of focus, or enlarged."""
    ratio = np.log(blurs / usual)
    return -((ratio / np.where(ratio < 0, 0.35, 0.45)) ** 2) / 2 - np.log(blurs)


def _walls_in_line(offsets: Array, depths: Array) -> Array:
    """The sections of a broad crack, each moved to their mean width. Uneven walls would otherwise pass for blur."""
    peak = max(float(depths.mean(axis=0).max()), 0.004)
    inside = np.clip(gaussian_filter1d(depths, 1.5, axis=0) / peak - 0.25, 0, 0.5)
    half_widths = inside.sum(axis=1) * 4 * offsets[0]
    if np.median(half_widths) < 3.5 or robust_sigma(half_widths) < 0.15:
        return depths
    moves = half_widths - half_widths.mean()
    return np.array([np.interp(offsets + move, offsets, row) for move, row in zip(moves, depths, strict=True)])


def _without_blemishes(rows: Array) -> Array:
    """Leaves out the places at a pore, a stain or a branch."""
    misfit = uniform_filter1d(np.square(rows - np.median(rows, axis=0)).sum(axis=1), 5)
    return rows[misfit <= 4 * np.median(misfit) + 1e-12]


def _whitening(offsets: Array, rows: Array, lopsided: Array, peak: float, blur: float, alignment: float) -> Array:
    """Takes the cosine terms of a misfit to independent errors of size 1. The constant term is left out.

    `lopsided` is half the difference between the two halves of the mean section.
    """
    cycles = _frequencies(offsets)
    terms = dct(rows, norm="ortho")
    mean = terms.mean(axis=0)
    # Texture is hidden inside the crack and smooth outside it; the scatter of the sections shows how.
    spans = [span for span in (4, 14) if span <= len(rows) / 2]
    means = [uniform_filter1d(terms - mean, span, axis=0, mode="wrap") * np.sqrt(span) for span in spans or [1]]
    texture = np.mean([part.T @ part for part in means], axis=0) / len(rows) ** 2
    used = (cycles > 0) & (cycles < _HIGHEST_CYCLES)
    trust = len(rows) / (len(rows) + _PLACES_PER_TERM * used.sum())
    per_term = peak / np.sqrt(2 * offsets[0])
    # A line that keeps to the pixel grid is sampled at one phase only, and its finer detail folds back.
    folded_back = np.exp(-2 * (np.pi * (1 - cycles)) ** 2 * max(blur**2 - 0.2, 0.08)) * np.sinc(cycles) ** 2
    aliasing = alignment * folded_back * per_term * 0.5 / np.sqrt(offsets[-1])
    tails = _TAILS * mean * (2 * np.pi * cycles * blur) ** 4 / 24
    # A very sharp image shows the shape of its pixels, and JPEG errs alike all along a level line.
    model = _MODEL_ERROR * (1 + 4 * np.exp(-max(blur**2 - 0.4, 0) / 0.2) + 2.5 * alignment)
    own = (1 - trust) * uniform_filter1d(np.diag(texture), 3) + (model * per_term) ** 2 + aliasing**2
    # A chipped or shaded lip runs along the crack, and is not averaged away. It is seldom alike on both sides.
    lasting = uniform_filter1d(dst(lopsided, norm="ortho") ** 2, 5)
    own += np.maximum(lasting - 2 * uniform_filter1d(np.diag(texture), 5), 0)
    covariance = trust * texture + np.diag(own) + np.outer(tails, tails)
    return np.eye(len(cycles))[:, used] @ np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(used, used)])).T


def best_width(found: SlotPosterior, camera: Camera) -> tuple[float, float, SlotModel]:
    """With the distance that holds 95 %.

    A narrow crack's edges seldom tell where the blur acted. An image without a camera's record has been through some
    program, so that reading is stated, and the interval covers the other as far as it is possible. JPEG takes the
    lens's mark out of a sharp edge, so only strong evidence may rule a lens out.
    """
    even, shares = found.probabilities, found.of_formation("share")
    leaning = even if camera else even * np.where(shares == 0, _LEANING, 1)
    leaning = of_likeliest_curve(leaning, found.of_formation("contrast"))
    width, _ = mixture_interval(found.widths, found.width_errors, leaning)
    slot = found.slot(int(np.argmax(leaning / (1 + ((found.widths - width) / 0.05) ** 2))))
    cautious = even if camera else even * _CAUTION**shares
    reach = max(_reach(found.widths, found.width_errors, odds / odds.sum(), width, 0.95) for odds in (even, cautious))
    return width, max(reach, curve_uncertainty(slot, camera) * slot.blur), slot


def of_likeliest_curve(odds: Array, curves: Array) -> Array:
    """A camera has one tone curve, so a figure is stated for the likeliest, and not for a mean of two."""
    return max((odds * (curves == curve) for curve in np.unique(curves)), key=np.sum)


def curve_uncertainty(slot: SlotModel, camera: Camera) -> float:
    """How far a tone curve that was not tried may change a width, for each pixel of blur."""
    if isinstance(camera, CameraResponse) or not (camera or slot.share > 0):
        return 0.0
    return float(_UNKNOWN_CURVE * min(abs(slot.contrast), 1) / np.sqrt(1 + slot.formation.sharpening))


def mixture_interval(values: Array, errors: Array, probabilities: Array) -> tuple[float, float]:
    """Of a mixture of normal distributions: the middle of its bulk, and the distance from there that holds 95 %."""
    likely = probabilities > 1e-4 * probabilities.max()
    values, errors, weights = values[likely], errors[likely], probabilities[likely] / probabilities[likely].sum()
    order = np.argsort(values)
    middle = float(values[order[np.searchsorted(np.cumsum(weights[order]), 0.5)]])
    for _ in range(3):
        near = weights * np.exp(
            -(((values - middle) / (_reach(values, errors, weights, middle, 0.5) + errors)) ** 2) / 2
        )
        middle = float(near @ values / near.sum())
    return middle, _reach(values, errors, weights, middle, 0.95)


def _reach(values: Array, errors: Array, weights: Array, middle: float, share: float) -> float:
    def held(distance: float) -> float:
        inside = ndtr((middle + distance - values) / errors) - ndtr((middle - distance - values) / errors)
        return float((weights * inside).sum() - share)

    return float(brentq(held, 0, np.ptp(values) + 4 * errors.max(), xtol=1e-3))
