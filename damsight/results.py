"""The classes of what the public functions return, for a script's annotations and `isinstance`.

Scripts read them and do not build them, so later releases may add fields anywhere.
"""

from damsight.analysis.change.files import ImageChange, ImageComparison, LitArea
from damsight.analysis.change.results import (
    Basis,
    ChangedArea,
    CrackLine,
    DefectChange,
    DefectHistory,
    DefectState,
    Difference,
    EpochComparison,
    History,
    Picture,
    Size,
    Trend,
)
from damsight.analysis.clouds.axis import AxisGap, AxisSection, ShaftAxis
from damsight.analysis.clouds.compare.result import CloudChange, CloudComparison
from damsight.analysis.clouds.damage import CloudDamage, ShapeDefect
from damsight.analysis.clouds.repair import CloudRepairs, Repair
from damsight.analysis.clouds.tank import TankRing, TankShape
from damsight.analysis.cracks import CrackSurvey
from damsight.analysis.face.surface_summary import ScanSummary, SurfaceSummary
from damsight.analysis.imports.steps import ImportResult
from damsight.analysis.ortho.files import Orthophoto
from damsight.analysis.ortho.steps import Orthophotos
from damsight.analysis.photographs.search import PhotoDefect, SearchedPhoto
from damsight.analysis.register.listing import ScanShape
from damsight.analysis.resect import FreeStation, SightingResidual, StationDeviations
from damsight.analysis.verify import Verification
from damsight.formats.clouds.reading import CloudFile, Scan
from damsight.formats.survey_point import PointFile, SurveyPoint
from damsight.reports.export import Export, ExportedFile
from damsight.reports.pdf.report import Attention, Report
from damsight.site import SiteSummary
from damsight.survey.calibration import CalibrationSummary, CameraCalibration
from damsight.survey.diagnosis import Diagnosis
from geometry.cloud.damage.repair import RepairCheck
from imaging.cracks.results import Crack, Stretch, WidthChange

__all__ = [
    "Attention", "AxisGap", "AxisSection", "Basis", "CalibrationSummary", "CameraCalibration", "ChangedArea",
    "CloudChange", "CloudComparison", "CloudDamage", "CloudFile", "CloudRepairs", "Crack", "CrackLine", "CrackSurvey",
    "DefectChange", "DefectHistory", "DefectState", "Diagnosis", "Difference", "EpochComparison", "Export",
    "ExportedFile", "FreeStation", "History", "ImageChange", "ImageComparison", "ImportResult", "LitArea",
    "Orthophoto", "Orthophotos", "PhotoDefect", "Picture", "PointFile", "Repair", "RepairCheck", "Report", "Scan",
    "ScanShape", "ScanSummary", "SearchedPhoto", "ShaftAxis", "ShapeDefect", "SightingResidual", "SiteSummary",
    "Size", "StationDeviations", "Stretch", "SurfaceSummary", "SurveyPoint", "TankRing", "TankShape", "Trend",
    "Verification", "WidthChange",
]  # fmt: skip
