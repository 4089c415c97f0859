"""Finds defects in an image of concrete: a method picks pixels, and DBSCAN groups them into detections."""

from imaging.detection.pipeline import detect
from imaging.detection.results import CLASSES, Detection, DetectionResult
from imaging.detection.settings import METHODS, SEGMENTATIONS, DetectionError, DetectionSettings

__all__ = [
    "CLASSES",
    "METHODS",
    "SEGMENTATIONS",
    "Detection",
    "DetectionError",
    "DetectionResult",
    "DetectionSettings",
    "detect",
]
