"""A picture with its findings drawn on it, for a person to check."""

import cv2
import numpy as np

from geometry.arrays import Array
from imaging.detection.findings import KINDS, Findings

_BGR = dict(zip(KINDS, [(40, 40, 255), (0, 220, 255), (255, 60, 255), (255, 170, 0), (60, 220, 60)], strict=True))


def draw_findings(image: Array, findings: Findings) -> Array:
    """Outlines, with kind and score. Nothing is filled, so that the defect itself stays visible."""
    drawn = image.copy()
    weight = max(1, round(max(image.shape) / 1500))
    for mark in findings.marks:
        colour = _BGR[mark.kind]
        cv2.polylines(drawn, [np.round(mark.outline).astype(np.int32)], True, colour, weight, cv2.LINE_AA)
        corner = (mark.box[0], max(mark.box[1] - 6 * weight, 14 * weight))
        caption = f"{mark.kind} {mark.score:.2f}"
        cv2.putText(drawn, caption, corner, cv2.FONT_HERSHEY_SIMPLEX, 0.45 * weight, colour, weight, cv2.LINE_AA)
    return drawn
