"""The database's JSON columns as typed records. Each is stored as `dataclasses.asdict` gives it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from damsight.model.defect_plane import DefectPlane
from damsight.model.free_station import FreeStation
from damsight.model.settings import SurveySettings
from db.models import CameraCorrection, Defect, FaceScan, Image, Observation, Run, Setup, Verdict
from db.project import Project
from geometry.camera import Calibration
from geometry.camera_fit import Correction
from geometry.face import FaceFrame
from geometry.profile import Profile
from geometry.resection import Sighting
from imaging.detection.appearance import Appearance
from station.instrument import Identity as Identity
from station.telescope import Atmosphere

T = TypeVar("T")

_hints: Callable[[type], dict[str, Any]] = cache(get_type_hints)


@dataclass(frozen=True)
class SecondOpinion:
    """What a defect's close-ups say of the overview's detection."""

    verdict: Verdict
    kind: str | None
    reason: str
    inputs: int = 0
    """A checksum of what it rests on."""


@dataclass(frozen=True)
class ScannedShape:
    """What a dense scan shows at a defect."""

    kind: str
    """hollow, bulge or crack."""
    area_m2: float
    length_m: float
    width_m: float
    depth_m: float
    volume_m3: float
    cut_off: bool
    outline: list[list[float]]
    spacing_m: float


def record(kind: type[T], stored: Mapping[str, Any]) -> T:
    """Fields that did not exist when it was stored get their defaults, and keys that are no field are ignored."""
    return kind(**{name: _typed(hint, stored[name]) for name, hint in _hints(kind).items() if name in stored})


def _typed(hint: Any, value: Any) -> Any:
    hint = get_args(hint)[0] if isinstance(hint, UnionType) else hint
    if value is not None and get_origin(hint) is tuple:
        return tuple(_typed(get_args(hint)[0], item) for item in value)
    return record(hint, value) if value is not None and isinstance(hint, type) and is_dataclass(hint) else value


def instrument_of(setup: Setup) -> Identity:
    return record(Identity, setup.instrument)


def atmosphere_of(setup: Setup) -> Atmosphere:
    """Like the sightings and the adjustment, it is not known of a set-up that was made on board."""
    return record(Atmosphere, setup.atmosphere)


def sightings_of(setup: Setup) -> list[Sighting]:
    return [record(Sighting, sighting) for sighting in setup.sightings]


def adjustment_of(setup: Setup) -> FreeStation:
    """Without the solution that keeps the rejected targets."""
    stored: dict[str, Any] = setup.result | {"with_all_targets": None}
    for name in ("sd_apriori", "sd_aposteriori"):  # stored without a height where there is none
        stored[name] = stored[name] and {"height_m": None} | stored[name]
    return record(FreeStation, stored)


def prism_of(setup: Setup, target: str) -> str:
    return (setup.target_prisms or {}).get(target, setup.prism)


def settings_in(run: Run) -> SurveySettings:
    return record(SurveySettings, run.settings)


def face_frame_of(project: Project) -> FaceFrame | None:
    return record(FaceFrame, frame) if project.faces() and (frame := project.face.frame) else None


def profiles_of(scan: FaceScan | None) -> list[Profile]:
    return [record(Profile, stored) for stored in (scan and scan.profiles) or ()]


def calibration_of(image: Image) -> Calibration | None:
    return record(Calibration, image.calibration) if image.calibration else None


def correction_in(row: CameraCorrection) -> Correction:
    return record(Correction, row.correction)


def plane_of(defect: Defect) -> DefectPlane | None:
    return record(DefectPlane, defect.plane) if defect.plane else None


def appearance_of(observation: Observation) -> Appearance:
    return record(Appearance, observation.appearance or {})


def second_opinion_of(observation: Observation) -> SecondOpinion | None:
    return record(SecondOpinion, observation.second_opinion) if observation.second_opinion else None


def is_doubted(observation: Observation) -> bool:
    return (opinion := second_opinion_of(observation)) is not None and opinion.verdict == Verdict.DOUBTS


def shape_of(observation: Observation) -> ScannedShape | None:
    return record(ScannedShape, observation.shape) if observation.shape else None


def assessment_of(observation: Observation) -> list[tuple[str, str]]:
    """What the inspector has said of it, each with its heading."""
    said = {"Severity": observation.severity, "Action": observation.action, "Repaired on": observation.repaired}
    return [(name, text) for name, text in said.items() if text]
