"""The modules of `damsight` that the pages call. Importing them takes seconds, so each is imported by its first call.

Hand a task `partial(product.edits.draw_defect, ...)`: the import then happens on the task's thread, and mypy still sees
the real function.
"""

import threading
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

_importing = threading.RLock()  # two threads in one package's circular imports can meet a half-made module


def loaded(module: str) -> ModuleType:
    with _importing:
        return import_module(module)


class Deferred:
    """Stands for a module, of which only calls can be made."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            with _importing:  # the public API imports on the first use of each name
                function = getattr(loaded(self._module), name)
            return function(*arguments, **options)

        return call


if TYPE_CHECKING:
    import damsight as api
    from damsight.analysis.clouds import stored
    from damsight.analysis.register import journal
    from damsight.reports import threshold_edits
    from damsight.reports.clouds import table_text
    from damsight.workflows import blocks, movement, site
    from damsight.workflows.field import scan_plan
    from damsight.workflows.review import attachments, edits, review_sheet, sketches
    from damsight.workflows.viewing import coverage_views, defect_views, frame_preview
    from damsight.workflows.viewing import face_views as views
else:
    api = Deferred("damsight")
    blocks = Deferred("damsight.workflows.blocks")
    movement = Deferred("damsight.workflows.movement")
    site = Deferred("damsight.workflows.site")
    coverage_views = Deferred("damsight.workflows.viewing.coverage_views")
    defect_views = Deferred("damsight.workflows.viewing.defect_views")
    stored = Deferred("damsight.analysis.clouds.stored")
    table_text = Deferred("damsight.reports.clouds.table_text")
    views = Deferred("damsight.workflows.viewing.face_views")
    attachments = Deferred("damsight.workflows.review.attachments")
    edits = Deferred("damsight.workflows.review.edits")
    frame_preview = Deferred("damsight.workflows.viewing.frame_preview")
    journal = Deferred("damsight.analysis.register.journal")
    review_sheet = Deferred("damsight.workflows.review.review_sheet")
    sketches = Deferred("damsight.workflows.review.sketches")
    threshold_edits = Deferred("damsight.reports.threshold_edits")
    scan_plan = Deferred("damsight.workflows.field.scan_plan")

__all__ = [
    "api", "attachments", "blocks", "coverage_views", "defect_views", "edits", "frame_preview", "journal", "loaded",
    "movement", "review_sheet", "scan_plan", "site", "sketches", "stored", "table_text", "threshold_edits", "views",
]  # fmt: skip
