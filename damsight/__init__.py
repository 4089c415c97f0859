"""Damsight's public Python API. Only the names in `__all__`, and the results that they return, are promised to stay.

The names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_MODULE_OF = {
    # A project
    "init_project": "damsight.site",
    "import_outline": "damsight.site",
    "import_files": "damsight.analysis.imports.steps",
    "verify_project": "damsight.analysis.verify",
    "read_points": "damsight.formats.points",
    "resect": "damsight.analysis.resect",
    # The field
    "check_instrument": "damsight.survey.diagnosis",
    "run_survey": "damsight.survey.steps",
    "set_up": "damsight.survey.steps",
    "scan": "damsight.survey.steps",
    "calibrate": "damsight.survey.steps",
    "take_overview": "damsight.survey.steps",
    "acquire": "damsight.survey.steps",
    "sweep": "damsight.survey.steps",
    "SurveySettings": "damsight.settings",
    "SurveySummary": "damsight.survey.summary",
    "Operator": "damsight.survey.operator",
    "Rectangle": "damsight.survey.sweep",
    # The register
    "list_defects": "damsight.analysis.register.listing",
    "review_defects": "damsight.analysis.register.review",
    "detect_again": "damsight.analysis.register.review",
    "DefectEntry": "damsight.analysis.register.listing",
    # The office
    "build_surface": "damsight.analysis.face.surface_summary",
    "make_orthophotos": "damsight.analysis.ortho.steps",
    "compare_epochs": "damsight.analysis.change.steps",
    "defect_history": "damsight.analysis.change.steps",
    "write_report": "damsight.reports.pdf.report",
    "export_project": "damsight.reports.export",
    # Pictures
    "detect_defects": "damsight.analysis.photographs.search",
    "compare_images": "damsight.analysis.change.files",
    "measure_cracks": "damsight.analysis.cracks",
    "DetectionSettings": "imaging.detection.settings",
    "ChangeSettings": "imaging.change.settings",
    # Point clouds
    "read_cloud": "damsight.formats.clouds.reading",
    "cloud_damage": "damsight.analysis.clouds.damage",
    "cloud_repair": "damsight.analysis.clouds.repair",
    "cloud_tank": "damsight.analysis.clouds.tank",
    "cloud_axis": "damsight.analysis.clouds.axis",
    "compare_clouds": "damsight.analysis.clouds.compare.comparison",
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
    from damsight.analysis.change.files import compare_images as compare_images
    from damsight.analysis.change.steps import compare_epochs as compare_epochs
    from damsight.analysis.change.steps import defect_history as defect_history
    from damsight.analysis.clouds.axis import cloud_axis as cloud_axis
    from damsight.analysis.clouds.compare.comparison import compare_clouds as compare_clouds
    from damsight.analysis.clouds.compare.result import CloudCompareSettings as CloudCompareSettings
    from damsight.analysis.clouds.damage import cloud_damage as cloud_damage
    from damsight.analysis.clouds.repair import cloud_repair as cloud_repair
    from damsight.analysis.clouds.tank import cloud_tank as cloud_tank
    from damsight.analysis.cracks import measure_cracks as measure_cracks
    from damsight.analysis.face.surface_summary import build_surface as build_surface
    from damsight.analysis.imports.steps import import_files as import_files
    from damsight.analysis.ortho.steps import make_orthophotos as make_orthophotos
    from damsight.analysis.photographs.search import detect_defects as detect_defects
    from damsight.analysis.register.listing import DefectEntry as DefectEntry
    from damsight.analysis.register.listing import list_defects as list_defects
    from damsight.analysis.register.review import detect_again as detect_again
    from damsight.analysis.register.review import review_defects as review_defects
    from damsight.analysis.resect import resect as resect
    from damsight.analysis.verify import verify_project as verify_project
    from damsight.formats.clouds.reading import read_cloud as read_cloud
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
    from damsight.survey.steps import acquire as acquire
    from damsight.survey.steps import calibrate as calibrate
    from damsight.survey.steps import run_survey as run_survey
    from damsight.survey.steps import scan as scan
    from damsight.survey.steps import set_up as set_up
    from damsight.survey.steps import sweep as sweep
    from damsight.survey.steps import take_overview as take_overview
    from damsight.survey.summary import SurveySummary as SurveySummary
    from damsight.survey.sweep import Rectangle as Rectangle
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
