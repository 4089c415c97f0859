"""The settings of a detection run. They are flat, so that they can be stored as JSON with the run."""

from dataclasses import dataclass

from geometry.errors import DamsightError

METHODS = ("network", "contrast", "thesis")
SEGMENTATIONS = ("threshold", "otsu", "scharr", "canny")

_RANGES = {
    "sensitivity": (0, 1),
    "threshold": (0, 255),
    "gradient": (1, 6000),
    "eps": (1, 2000),
    "min_points": (1, 1_000_000),
}


class DetectionError(DamsightError):
    """Detection cannot run with these settings or on this input."""


@dataclass(frozen=True, kw_only=True)
class DetectionSettings:
    """How defects are found in pictures."""

    method: str = "network"
    """`network`, `contrast` or `thesis`."""
    sensitivity: float = 0.5
    """For `network` and `contrast`: 0 to 1. Higher finds fainter defects, and more false ones."""
    segmentation: str = "scharr"
    """For `thesis`: `threshold`, `otsu`, `scharr` or `canny`."""
    threshold: float = 220
    """For `thesis`: the grey level of the segmentation `threshold`."""
    gradient: float = 200
    """For `thesis`: the unnormalised gradient magnitude of `scharr` and `canny`."""
    eps: float = 60
    """DBSCAN's radius in pixels."""
    min_points: int = 80
    """DBSCAN's MinPts."""
    learn: bool = True
    """For `network` in a project: it first learns from what the operator has masked, drawn and reclassified."""

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("segmentation", SEGMENTATIONS)):
            if (value := getattr(self, name)) not in choices:
                raise DetectionError(f"there is no {name} {value!r}: choose one of {', '.join(choices)}")
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
                raise DetectionError(f"{name.replace('_', ' ')} must be a number from {low} to {high}, not {value!r}")
        if not isinstance(self.learn, bool):
            raise DetectionError(f"learn must be True or False, not {self.learn!r}")
        if self.min_points != int(self.min_points):
            raise DetectionError(f"min points must be a whole number, not {self.min_points!r}")
