"""An image with its detections drawn on it, for a person to check."""

import cv2
import numpy as np

from damsight.model.kinds import KINDS
from geometry.arrays import Array
from imaging.detection.results import CLASSES, Detection, DetectionResult


def draw_detections(image: Array, result: DetectionResult) -> Array:
    """A line round the labelled pixels in the colour of their kind, and each detection's kind and score.

    The line stands clear of the pixels, so that a hairline stays visible. A detection's own outline is not drawn,
    because the bridges between its parts would look like cracks.
    """
    drawn = image.copy()
    weight = max(1, round(max(image.shape) / 1500))
    clearance = np.ones((2 * weight + 3,) * 2, np.uint8)
    for code, kind in enumerate(CLASSES, start=1):
        if (pixels := result.labels == code).any():
            rims = cv2.findContours(
                cv2.dilate(pixels.view(np.uint8), clearance), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE
            )
            cv2.polylines(drawn, rims[0], True, _bgr(kind), weight)
    for detection in result.detections:
        _caption(drawn, detection, weight)
    return drawn


def _bgr(kind: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(KINDS[kind].colour[1:]))[::-1]


def _caption(drawn: Array, detection: Detection, weight: int) -> None:
    """Above the detection's highest point, and whole within the image."""
    text, font, size = f"{detection.kind} {detection.score:.2f}", cv2.FONT_HERSHEY_SIMPLEX, 0.45 * weight
    (width, _), _ = cv2.getTextSize(text, font, size, weight)
    x, y = (round(float(value)) for value in detection.outline[detection.outline[:, 1].argmin()])
    corner = (max(min(x - width // 2, drawn.shape[1] - width), 0), max(y - 8 * weight, 14 * weight))
    cv2.putText(drawn, text, corner, font, size, _bgr(detection.kind), weight, cv2.LINE_AA)
