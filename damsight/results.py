"""The classes of what the public functions return, for a script's annotations and `isinstance`.

Scripts read them and do not build them, so later releases may add fields anywhere.
"""

from damsight.analysis.change.results import (
    Basis,
    ChangedArea,
    CrackLine,
    DefectChange,
    DefectHistory,
    DefectState,
    Difference,
    EpochComparison,
    FaceComparison,
    History,
    Picture,
    Size,
    Trend,
)
from damsight.analysis.clouds.axis import AxisGap, AxisSection, ShaftAxis
from damsight.analysis.clouds.compare.result import CloudChange, CloudComparison
from damsight.analysis.clouds.damage import CloudDamage, ShapeDefect
from damsight.analysis.clouds.offset import RigidOffset
from damsight.analysis.clouds.repair import CloudRepairs, Repair
from damsight.analysis.clouds.tank import TankRing, TankShape
from damsight.analysis.movement.results import BlockMovement, DisplacementHistory, FaceMovement, Movement, PointMovement
from damsight.analysis.ortho.files import Orthophoto
from damsight.analysis.register.listing import ScanShape
from damsight.formats.clouds.reading import CloudFile, Scan
from damsight.formats.survey_point import PointFile, SurveyPoint
from damsight.model.free_station import FreeStation, SightingResidual, StationDeviations
from damsight.model.loads import Load
from damsight.survey.calibration import CalibrationSummary, CameraCalibration
from damsight.workflows.control import Control, ControlMark
from damsight.workflows.coverage import FaceSeen, Sighting, SiteCoverage
from damsight.workflows.cracks import CrackSurvey
from damsight.workflows.detect import PhotoDefect, SearchedPhoto
from damsight.workflows.export import Export, ExportedFile
from damsight.workflows.field.diagnosis import Diagnosis
from damsight.workflows.field.monitoring import MonitoringRound
from damsight.workflows.image_change import ImageChange, ImageComparison, LitArea
from damsight.workflows.importing import ImportResult
from damsight.workflows.orthophotos import Orthophotos
from damsight.workflows.planning import PlannedFace, PlannedStation, StationPlan
from damsight.workflows.report import Attention, Report
from damsight.workflows.site import SiteSummary
from damsight.workflows.surface import ScanSummary, SurfaceSummary
from damsight.workflows.verify import Verification
from damsight.workflows.width_calibration import WidthCalibration
from geometry.cloud.damage.repair import RepairCheck
from imaging.cracks.results import Crack, Stretch, WidthChange

__all__ = [
    "Attention", "AxisGap", "AxisSection", "Basis", "BlockMovement", "CalibrationSummary", "CameraCalibration",
    "ChangedArea", "CloudChange", "CloudComparison", "CloudDamage", "CloudFile", "CloudRepairs", "Control",
    "ControlMark", "Crack", "CrackLine", "CrackSurvey", "DefectChange", "DefectHistory", "DefectState", "Diagnosis",
    "Difference", "DisplacementHistory", "EpochComparison", "Export", "ExportedFile", "FaceComparison", "FaceMovement",
    "FaceSeen", "FreeStation", "History", "ImageChange", "ImageComparison", "ImportResult", "LitArea", "Load",
    "MonitoringRound", "Movement", "Orthophoto", "Orthophotos", "PhotoDefect", "Picture", "PlannedFace",
    "PlannedStation", "PointFile", "PointMovement", "Repair", "RepairCheck", "Report", "RigidOffset", "Scan",
    "ScanShape", "ScanSummary", "SearchedPhoto", "ShaftAxis", "ShapeDefect", "Sighting", "SightingResidual",
    "SiteCoverage", "SiteSummary", "Size", "StationDeviations", "StationPlan", "Stretch", "SurfaceSummary",
    "SurveyPoint", "TankRing", "TankShape", "Trend", "Verification", "WidthCalibration", "WidthChange",
]  # fmt: skip
