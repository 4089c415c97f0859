"""Damsight's public Python API. Only the names in `__all__`, and the results that they return, are promised to stay.

The names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_MODULE_OF = {
    # A project
    "init_project": "damsight.workflows.site",
    "import_outline": "damsight.workflows.site",
    "measure_coverage": "damsight.workflows.coverage",
    "mark_hidden": "damsight.workflows.coverage",
    "unmark_hidden": "damsight.workflows.coverage",
    "change_control": "damsight.workflows.control",
    "import_files": "damsight.workflows.importing",
    "verify_project": "damsight.workflows.verify",
    "read_points": "damsight.formats.points",
    "resect": "damsight.workflows.resection",
    "plan_stations": "damsight.workflows.planning",
    # The field
    "check_instrument": "damsight.workflows.field.diagnosis",
    "run_survey": "damsight.workflows.field.steps",
    "set_up": "damsight.workflows.field.steps",
    "scan": "damsight.workflows.field.steps",
    "calibrate": "damsight.workflows.field.steps",
    "take_overview": "damsight.workflows.field.steps",
    "acquire": "damsight.workflows.field.steps",
    "sweep": "damsight.workflows.field.steps",
    "SurveySettings": "damsight.model.settings",
    "SurveySummary": "damsight.workflows.field.summary",
    "Operator": "damsight.survey.operator",
    "Rectangle": "damsight.model.regions",
    "FacePart": "damsight.model.regions",
    "monitor": "damsight.workflows.field.monitoring",
    # Movement and load
    "measure_movement": "damsight.workflows.movement",
    "displacement_history": "damsight.workflows.movement",
    "record_load": "damsight.workflows.movement",
    # The register
    "list_defects": "damsight.workflows.review.decisions",
    "add_defect_kind": "damsight.workflows.review.own_kinds",
    "pick_defect": "damsight.workflows.review.edits",
    "review_defects": "damsight.workflows.review.decisions",
    "detect_again": "damsight.workflows.review.decisions",
    "DefectEntry": "damsight.analysis.register.listing",
    # The office
    "build_surface": "damsight.workflows.surface",
    "make_orthophotos": "damsight.workflows.orthophotos",
    "compare_epochs": "damsight.workflows.history",
    "defect_history": "damsight.workflows.history",
    "write_line_sheet": "damsight.workflows.width_calibration",
    "calibrate_widths": "damsight.workflows.width_calibration",
    "write_report": "damsight.workflows.report",
    "export_project": "damsight.workflows.export",
    # Pictures
    "detect_defects": "damsight.workflows.detect",
    "compare_images": "damsight.workflows.image_change",
    "measure_cracks": "damsight.workflows.cracks",
    "DetectionSettings": "imaging.detection.settings",
    "ChangeSettings": "imaging.change.settings",
    # Point clouds
    "read_cloud": "damsight.formats.clouds.reading",
    "cloud_damage": "damsight.workflows.clouds.damage",
    "cloud_repair": "damsight.workflows.clouds.repair",
    "cloud_tank": "damsight.workflows.clouds.tank",
    "cloud_axis": "damsight.workflows.clouds.axis",
    "compare_clouds": "damsight.workflows.clouds.compare",
    "withdraw_cloud_analysis": "damsight.workflows.clouds.withdraw",
    "CloudReadSettings": "damsight.formats.clouds.settings",
    "DamageSettings": "geometry.cloud.damage.result",
    "TankTolerances": "geometry.cloud.round.tolerances",
    "CloudCompareSettings": "damsight.analysis.clouds.compare.result",
    # Errors, progress and stopping
    "DamsightError": "geometry.errors",
    "Cancelled": "damsight.progress",
    "CancelToken": "damsight.progress",
    "Progress": "damsight.progress",
}
__all__ = list(_MODULE_OF)

if TYPE_CHECKING:
    from damsight.analysis.clouds.compare.result import CloudCompareSettings as CloudCompareSettings
    from damsight.analysis.register.listing import DefectEntry as DefectEntry
    from damsight.formats.clouds.reading import read_cloud as read_cloud
    from damsight.formats.clouds.settings import CloudReadSettings as CloudReadSettings
    from damsight.formats.points import read_points as read_points
    from damsight.model.regions import FacePart as FacePart
    from damsight.model.regions import Rectangle as Rectangle
    from damsight.model.settings import SurveySettings as SurveySettings
    from damsight.progress import Cancelled as Cancelled
    from damsight.progress import CancelToken as CancelToken
    from damsight.progress import Progress as Progress
    from damsight.survey.operator import Operator as Operator
    from damsight.workflows.clouds.axis import cloud_axis as cloud_axis
    from damsight.workflows.clouds.compare import compare_clouds as compare_clouds
    from damsight.workflows.clouds.damage import cloud_damage as cloud_damage
    from damsight.workflows.clouds.repair import cloud_repair as cloud_repair
    from damsight.workflows.clouds.tank import cloud_tank as cloud_tank
    from damsight.workflows.clouds.withdraw import withdraw_cloud_analysis as withdraw_cloud_analysis
    from damsight.workflows.control import change_control as change_control
    from damsight.workflows.coverage import mark_hidden as mark_hidden
    from damsight.workflows.coverage import measure_coverage as measure_coverage
    from damsight.workflows.coverage import unmark_hidden as unmark_hidden
    from damsight.workflows.cracks import measure_cracks as measure_cracks
    from damsight.workflows.detect import detect_defects as detect_defects
    from damsight.workflows.export import export_project as export_project
    from damsight.workflows.field.diagnosis import check_instrument as check_instrument
    from damsight.workflows.field.monitoring import monitor as monitor
    from damsight.workflows.field.steps import acquire as acquire
    from damsight.workflows.field.steps import calibrate as calibrate
    from damsight.workflows.field.steps import run_survey as run_survey
    from damsight.workflows.field.steps import scan as scan
    from damsight.workflows.field.steps import set_up as set_up
    from damsight.workflows.field.steps import sweep as sweep
    from damsight.workflows.field.steps import take_overview as take_overview
    from damsight.workflows.field.summary import SurveySummary as SurveySummary
    from damsight.workflows.history import compare_epochs as compare_epochs
    from damsight.workflows.history import defect_history as defect_history
    from damsight.workflows.image_change import compare_images as compare_images
    from damsight.workflows.importing import import_files as import_files
    from damsight.workflows.movement import displacement_history as displacement_history
    from damsight.workflows.movement import measure_movement as measure_movement
    from damsight.workflows.movement import record_load as record_load
    from damsight.workflows.orthophotos import make_orthophotos as make_orthophotos
    from damsight.workflows.planning import plan_stations as plan_stations
    from damsight.workflows.report import write_report as write_report
    from damsight.workflows.resection import resect as resect
    from damsight.workflows.review.decisions import detect_again as detect_again
    from damsight.workflows.review.decisions import list_defects as list_defects
    from damsight.workflows.review.decisions import review_defects as review_defects
    from damsight.workflows.review.edits import pick_defect as pick_defect
    from damsight.workflows.review.own_kinds import add_defect_kind as add_defect_kind
    from damsight.workflows.site import import_outline as import_outline
    from damsight.workflows.site import init_project as init_project
    from damsight.workflows.surface import build_surface as build_surface
    from damsight.workflows.verify import verify_project as verify_project
    from damsight.workflows.width_calibration import calibrate_widths as calibrate_widths
    from damsight.workflows.width_calibration import write_line_sheet as write_line_sheet
    from geometry.cloud.damage.result import DamageSettings as DamageSettings
    from geometry.cloud.round.tolerances import TankTolerances as TankTolerances
    from geometry.errors import DamsightError as DamsightError
    from imaging.change.settings import ChangeSettings as ChangeSettings
    from imaging.detection.settings import DetectionSettings as DetectionSettings
else:  # hidden from type checkers, so that they report a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'damsight' has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
