"""Vector drawings over photographs, in millimetres on the paper, right and down from the top left corner."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import cv2
import numpy as np
from numpy.typing import ArrayLike

from damsight.reports.pdf.blocks import Block
from damsight.reports.pdf.fonts import advance
from geometry.arrays import Array

INK, GREY, WHITE = "#1A1A1A", "#666666", "#FFFFFF"
TEXT_PT = 6.5
_DOTS_PER_MM = 300 / 25.4
_PIXELS_A_BYTE = 6
_QUALITY = 80
_BLANK_GREY = 255

Dash = Literal["solid", "dashed", "dotted", "dash-dotted"]
Hatch = Literal["rising", "crossed"]


class VectorDrawing:
    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self._items: list[Block] = []

    def block(self, caption: str = "") -> Block:
        return {"type": "drawing", "size": (self.width, self.height), "items": self._items, "caption": caption}

    def photograph(self, encoded: bytes, corner: ArrayLike, size: ArrayLike) -> None:
        self._items.append({"file": encoded, "at": _mm(corner), "size": _mm(size)})

    def lines(
        self,
        paths: Iterable[ArrayLike],
        colour: str | None = INK,
        width: float = 0.2,
        *,
        dash: Dash = "solid",
        fill: str | None = None,
        hatch: Hatch | None = None,
        halo: bool = False,
    ) -> None:
        """A path inside another is a hole in the fill. A `halo` keeps a line visible on any photograph."""
        if points := [_mm(path) for path in paths]:
            style = {"colour": colour, "width": width, "dash": dash, "fill": fill, "hatch": hatch, "halo": halo}
            self._items.append({"paths": points, **style})

    def text(
        self, text: str, at: ArrayLike, side: str = "cm", *, colour: str = INK, bold: bool = False,
        turned: bool = False, link: str | None = None,
    ) -> None:  # fmt: skip
        """`side` is the spot of the text that lies `at`: l, c or r, and then t, m or b."""
        style = {"colour": colour, "bold": bold, "turned": turned, "link": link, "points": TEXT_PT}
        self._items.append({"text": text, "at": _mm(at), "side": side, **style})

    def key(self, words: str, left: float, top: float, **style: Any) -> float:
        """One entry of a legend, in the style of `lines`. Returns where the next may begin."""
        self.lines([box(left, top, 5, 3)], **style)
        self.text(words, (left + 6.5, top + 1.5), "lm")
        return left + 10 + text_width(words)

    def scale_bar(self, left: float, top: float, mm_per_m: float, longest: float = 40) -> float:
        """Takes 5 mm of height, and returns its right end."""
        metres = round_down(longest / mm_per_m)
        parts = 4 if f"{metres:e}"[0] == "2" else 5
        step = metres * mm_per_m / parts
        for index in range(parts):
            self.lines([box(left + index * step, top, step, 1.2)], fill=WHITE if index % 2 else INK, width=0.15)
        self.text("0", (left, top + 2.6), "ct")
        self.text(f"{metres:g} m" if metres >= 1 else f"{1000 * metres:g} mm", (left + parts * step, top + 2.6), "ct")
        return left + parts * step


def box(left: float, top: float, width: float, height: float) -> Array:
    return np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * (width, height) + (left, top)


def text_width(text: str, *, bold: bool = False) -> float:
    return sum(advance(character, bold) for character in text) * TEXT_PT * 25.4 / 72


def round_down(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return max(decade * factor for factor in (1, 2, 5) if factor == 1 or decade * factor <= value)


def ticks(low: float, high: float, most: float) -> list[float]:
    step = round_down(2.5 * (high - low) / most)
    return [round(index * step, 9) + 0.0 for index in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def scale_to_fit(metres: ArrayLike, paper: ArrayLike) -> float:
    """The n of the largest round scale 1:n."""
    least = float(np.max(1000 * np.divide(metres, paper)))
    decade = 10.0 ** math.floor(math.log10(least))
    return next(
        decade * f for f in (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9, 10) if decade * f >= least
    )


def jpeg(pixels: Array, width_mm: float, most_bytes: int) -> bytes:
    """BGR or BGRA, at 300 dpi or as near to that as the bytes allow. What is transparent becomes paper."""
    if pixels.shape[2] == 4:
        opaque = np.full((*pixels.shape[:2], 3), _BLANK_GREY, np.uint8)
        pixels = cv2.copyTo(cv2.cvtColor(pixels, cv2.COLOR_BGRA2BGR), cv2.extractChannel(pixels, 3), opaque)
    most_pixels = _PIXELS_A_BYTE * most_bytes  # the typesetter holds every picture decoded
    share = min(width_mm * _DOTS_PER_MM / pixels.shape[1], math.sqrt(most_pixels / pixels[..., 0].size), 1)
    while True:
        size = [max(round(share * length), 1) for length in pixels.shape[1::-1]]
        small = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
        encoded = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, _QUALITY, cv2.IMWRITE_JPEG_OPTIMIZE, 1])[1]
        if len(encoded) <= most_bytes or max(size) < 100:
            return encoded.tobytes()
        share *= 0.97 * math.sqrt(most_bytes / len(encoded))


def _mm(values: ArrayLike) -> list:
    return np.round(np.asarray(values, float), 2).tolist()
