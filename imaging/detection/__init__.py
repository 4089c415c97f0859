"""Finds defects in a picture of concrete: a method picks pixels, and DBSCAN groups them into marks."""

from imaging.detection.findings import KINDS, Findings, Mark
from imaging.detection.overlay import draw_findings
from imaging.detection.pipeline import detect
from imaging.detection.settings import METHODS, SEGMENTATIONS, DetectionError, DetectionSettings

__all__ = [
    "KINDS",
    "METHODS",
    "SEGMENTATIONS",
    "DetectionError",
    "DetectionSettings",
    "Findings",
    "Mark",
    "detect",
    "draw_findings",
]
