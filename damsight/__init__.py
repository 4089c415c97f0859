"""Damsight's public Python API. Nothing outside `__all__` is promised to stay as it is.

The names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from damsight.analysis.change.files import compare_files as compare_files
    from damsight.analysis.change.steps import compare_epochs as compare_epochs
    from damsight.analysis.change.steps import defect_history as defect_history
    from damsight.analysis.clouds.axis import cloud_axis as cloud_axis
    from damsight.analysis.clouds.compare import compare_clouds as compare_clouds
    from damsight.analysis.clouds.compare_inputs import CompareSettings as CompareSettings
    from damsight.analysis.clouds.damage import cloud_damage as cloud_damage
    from damsight.analysis.clouds.repair import cloud_repair as cloud_repair
    from damsight.analysis.clouds.tank import cloud_tank as cloud_tank
    from damsight.analysis.cracks import measure_cracks as measure_cracks
    from damsight.analysis.face.divisions import EvenBlocks as EvenBlocks
    from damsight.analysis.face.divisions import divide_face as divide_face
    from damsight.analysis.face.surface_summary import build_surface as build_surface
    from damsight.analysis.imports.steps import import_files as import_files
    from damsight.analysis.ortho.steps import make_orthophotos as make_orthophotos
    from damsight.analysis.photographs.search import detect_defects as detect_defects
    from damsight.analysis.register.review import DefectEntry as DefectEntry
    from damsight.analysis.register.review import detect_again as detect_again
    from damsight.analysis.register.review import draw_review_pictures as draw_review_pictures
    from damsight.analysis.register.review import list_defects as list_defects
    from damsight.analysis.register.review import review_defects as review_defects
    from damsight.analysis.verify import verify_project as verify_project
    from damsight.formats.clouds import cloud_info as cloud_info
    from damsight.formats.clouds import read_cloud as read_cloud
    from damsight.formats.points import read_points as read_points
    from damsight.progress import Cancelled as Cancelled
    from damsight.progress import CancelToken as CancelToken
    from damsight.progress import Progress as Progress
    from damsight.reports.export import export_project as export_project
    from damsight.reports.pdf.report import write_report as write_report
    from damsight.settings import SurveySettings as SurveySettings
    from damsight.site import import_outline as import_outline
    from damsight.site import init_project as init_project
    from damsight.survey.diagnosis import check_instrument as check_instrument
    from damsight.survey.operator import Operator as Operator
    from damsight.survey.scan_plan import plan_scans as plan_scans
    from damsight.survey.steps import acquire as acquire
    from damsight.survey.steps import calibrate as calibrate
    from damsight.survey.steps import estimate_close_ups as estimate_close_ups
    from damsight.survey.steps import measure_outline as measure_outline
    from damsight.survey.steps import run_survey as run_survey
    from damsight.survey.steps import scan as scan
    from damsight.survey.steps import set_up as set_up
    from damsight.survey.steps import sweep as sweep
    from damsight.survey.steps import take_overview as take_overview
    from damsight.survey.summary import SurveySummary as SurveySummary
    from damsight.survey.sweep import Rectangle as Rectangle
    from geometry.cloud.damage import DamageSettings as DamageSettings
    from geometry.cloud.round.tolerances import Tolerances as Tolerances
    from geometry.errors import DamsightError as DamsightError
    from imaging.change import ChangeSettings as ChangeSettings
    from imaging.detection import DetectionSettings as DetectionSettings

_MODULES = {
    "damsight.analysis.photographs.search": ("detect_defects",),
    "imaging.change": ("ChangeSettings",),
    "geometry.cloud.round.tolerances": ("Tolerances",),
    "geometry.cloud.damage": ("DamageSettings",),
    "damsight.analysis.clouds.compare_inputs": ("CompareSettings",),
    "damsight.analysis.clouds.compare": ("compare_clouds",),
    "damsight.analysis.clouds.axis": ("cloud_axis",),
    "damsight.analysis.clouds.tank": ("cloud_tank",),
    "damsight.analysis.clouds.repair": ("cloud_repair",),
    "damsight.analysis.clouds.damage": ("cloud_damage",),
    "damsight.analysis.change.files": ("compare_files",),
    "damsight.reports.pdf.report": ("write_report",),
    "damsight.analysis.cracks": ("measure_cracks",),
    "damsight.analysis.change.steps": ("compare_epochs", "defect_history"),
    "damsight.analysis.imports.steps": ("import_files",),
    "damsight.analysis.ortho.steps": ("make_orthophotos",),
    "damsight.analysis.register.review": (
        "DefectEntry",
        "detect_again",
        "draw_review_pictures",
        "list_defects",
        "review_defects",
    ),
    "damsight.analysis.face.divisions": ("EvenBlocks", "divide_face"),
    "damsight.analysis.face.surface_summary": ("build_surface",),
    "damsight.analysis.verify": ("verify_project",),
    "damsight.progress": ("CancelToken", "Cancelled", "Progress"),
    "damsight.reports.export": ("export_project",),
    "damsight.settings": ("SurveySettings",),
    "damsight.site": ("import_outline", "init_project"),
    "damsight.survey.diagnosis": ("check_instrument",),
    "damsight.survey.operator": ("Operator",),
    "damsight.survey.scan_plan": ("plan_scans",),
    "damsight.survey.steps": (
        "acquire",
        "calibrate",
        "estimate_close_ups",
        "measure_outline",
        "run_survey",
        "scan",
        "set_up",
        "sweep",
        "take_overview",
    ),
    "damsight.survey.sweep": ("Rectangle",),
    "damsight.survey.summary": ("SurveySummary",),
    "damsight.formats.clouds": ("cloud_info", "read_cloud"),
    "damsight.formats.points": ("read_points",),
    "geometry.errors": ("DamsightError",),
    "imaging.detection": ("DetectionSettings",),
}
__all__ = [name for names in _MODULES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'damsight' has no attribute {name!r}")
