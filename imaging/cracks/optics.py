"""What a slot of some width looks like through a camera, and which widths explain a crack's mean cross-section.

A slot of width w has a grey level of its own, and is blurred by a Gaussian. A lens blurs linear light, which makes a
dark line look narrower; resampling and drawing programs blur the encoded values, which does not. The share of the
blur that acted on light is therefore a fourth unknown. Width and share are tried on a grid, blur and level are fitted
for each pair, and every pair gets a probability. Where the picture resolves both walls, few widths fit. Where it does
not, only width times contrast is known, and the spread of the contrasts that cracks have becomes that of the width.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr

from geometry.arrays import Array
from imaging.cracks.sections import Sections, half_height_breadth

GAMMA = 2.2
_SHARES, _SHARE_ODDS = np.array([0, 0.35, 0.6, 0.8, 1.0]), np.array([0.42, 0.06, 0.12, 0.18, 0.22])
_WIDTHS = 72
_PIXEL_BLUR = 0.29  # a pixel's own area
_MODEL_ERROR = 0.002  # of the contrast, at each sample: no blur is quite Gaussian
_BLOCK_PX = 12


@dataclass(frozen=True)
class Look:
    width: float
    blur: float
    contrast: float  # the slot's own grey over the background's, less 1
    share: float


@dataclass(frozen=True, eq=False)
class Explanations:
    """Arrays over (share, width). `evidence` is a log probability that leaves out `contrast_odds`."""

    widths: Array
    blurs: Array
    contrasts: Array
    contrast_errors: Array
    shares: Array
    evidence: Array
    contrast_odds: Array

    def look(self, at: int) -> Look:
        return Look(*(float(part.flat[at]) for part in (self.widths, self.blurs, self.contrasts, self.shares)))

    @property
    def probabilities(self) -> Array:
        odds = np.exp(self.evidence - self.evidence.max()) * self.contrast_odds * self.share_odds
        return odds / odds.sum()

    @property
    def share_odds(self) -> Array:
        return np.broadcast_to(_SHARE_ODDS[:, None], self.widths.shape)


def folded(sections: Sections) -> tuple[Array, Array]:
    """The positive offsets, and the mean of both halves of each section."""
    half = len(sections.offsets) // 2
    return sections.offsets[half:], (sections.contrast[:, half:] + sections.contrast[:, half - 1 :: -1]) / 2


def profiles(offsets: Array, widths: Array, look: Look) -> Array:
    return idct(_spectra(offsets, widths, *np.array([look.blur, look.contrast, look.share])), norm="ortho")


def _frequencies(offsets: Array) -> Array:
    return np.arange(len(offsets)) / (4 * len(offsets) * offsets[0])


def _spectra(offsets: Array, width: Array, blur: Array, contrast: Array, share: Array) -> Array:
    width, blur, contrast, share = (np.asarray(part)[..., None] for part in (width, blur, contrast, share))
    gamma = np.where(share > 0, GAMMA, 1.0)
    first = np.maximum(blur * np.sqrt(np.where(share > 0, share, 1)), 1.2 * offsets[0])
    cover = ndtr((width / 2 - offsets) / first) - ndtr((-width / 2 - offsets) / first)
    encoded = (1 + ((1 + contrast) ** gamma - 1) * cover) ** (1 / gamma) - 1
    cycles = _frequencies(offsets)
    # The squared sinc is the bilinear sampling of the sections.
    transfer = np.exp(-2 * np.pi**2 * cycles**2 * np.maximum(blur**2 - first**2, 0)) * np.sinc(cycles) ** 2
    return dct(encoded, norm="ortho") * transfer


def explain(sections: Sections, places: Array, sign: int) -> Explanations:
    """Weighs every width against the mean section of these places."""
    offsets, rows = folded(sections)
    blocks = np.array([part.mean(axis=0) for part in np.array_split(rows[places], _block_count(places))])
    misfit = np.square(blocks - np.median(blocks, axis=0)).sum(axis=1)
    blocks = blocks[misfit <= 6 * np.median(misfit) + 1e-12]
    mean = blocks.mean(axis=0)
    peak = max(float((sign * mean).max()), 0.004)
    breadth = half_height_breadth(sign * np.concatenate([mean[::-1], mean]), sections.offsets)
    # Texture is nearly independent between cosine terms. The constant term is left to the background.
    variances = uniform_filter1d(dct(blocks, norm="ortho").var(axis=0), 3) / max(len(blocks) - 1, 1)
    cycles = _frequencies(offsets)
    used = (cycles > 0) & (cycles < 0.45)
    weights = used / np.sqrt(variances + (_MODEL_ERROR * peak) ** 2 / (2 * offsets[0]))
    target = dct(mean, norm="ortho")

    fullest = -1.0 if sign < 0 else max(255 / float(np.median(sections.background[places])) - 1, 1.05 * peak)
    area = peak * breadth
    edge = min(peak / max(float(-np.gradient(sign * mean, offsets).min()), 1e-4), breadth)
    narrowest = max(0.35 * area / abs(fullest) / (1 if sign < 0 else 1 + fullest), breadth - 1.3 * edge, 0.02)
    grid = np.geomspace(min(narrowest, 0.9 * breadth), breadth + 0.55 * edge, _WIDTHS)
    shares, widths = np.meshgrid(_SHARES, grid, indexing="ij")
    low = np.array([_PIXEL_BLUR, 0.005])
    high = np.array([max(breadth, 1.0), 0.995])
    blurs = np.sqrt(np.maximum(breadth**2 / 5.5 - widths**2 / 9, 0)).clip(0.3 * edge)
    unknowns = np.stack([blurs.clip(None, 0.5 * edge), area / np.minimum(widths, breadth) / abs(fullest)], axis=-1)
    unknowns = unknowns.clip(low, high)

    def residuals(values: Array) -> Array:
        return (_spectra(offsets, widths, values[..., 0], fullest * values[..., 1], shares) - target) * weights

    for _ in range(6):
        now = residuals(unknowns)
        slopes = np.stack([(residuals(unknowns + 1e-4 * nudge) - now) / 1e-4 for nudge in np.eye(2)], axis=-1)
        normal = slopes.swapaxes(-1, -2) @ slopes + np.diag([1.0, 10.0])
        step = np.linalg.solve(normal, slopes.swapaxes(-1, -2) @ now[..., None])[..., 0]
        unknowns = (unknowns - step.clip(-0.4 * unknowns, 0.4 * unknowns)).clip(low, high)
    squares = np.square(residuals(unknowns)).sum(axis=-1)
    excess = max(float(squares.min()) / max(used.sum() - 3, 1), 1.0)
    depth = unknowns[..., 1]
    return Explanations(
        widths,
        unknowns[..., 0],
        fullest * depth,
        abs(fullest) * np.sqrt(excess * np.linalg.inv(normal)[..., 1, 1]),
        shares,
        -squares / (2 * excess) - np.log(np.linalg.det(normal)) / 2 - np.log(unknowns[..., 0]),
        # Most cracks go about two thirds of the way to black, or to white; some are filled, and are far fainter.
        np.exp(-(((depth - 0.66) / 0.15) ** 2) / 2) + 0.03,
    )


def _block_count(places: Array) -> int:
    count = int(np.count_nonzero(places))
    return min(max(count // _BLOCK_PX, 4), count)


def middle_and_reach(values: Array, probabilities: Array) -> tuple[float, float]:
    """The median, and the distance from it that holds 95 %."""

    def quantile(of: Array, share: float) -> float:
        order = np.argsort(of, axis=None)
        return float(of.flat[order[np.searchsorted(np.cumsum(probabilities.flat[order]), share)]])

    median = quantile(values, 0.5)
    near = probabilities * (np.abs(values - median) <= quantile(np.abs(values - median), 0.8))
    middle = float((near * values).sum() / near.sum())
    return middle, quantile(np.abs(values - middle), 0.95)
