"""Where in a project the report and the exports go unless told otherwise."""

from pathlib import Path


def report_file(project: Path, epoch: int, since: int | None) -> Path:
    """One against an epoch further back does not replace the usual one."""
    unusual = "" if since in (None, epoch - 1) else f"-since-{since}"
    return project / "reports" / f"report-epoch-{epoch}{unusual}.pdf"


def export_folder(project: Path, epoch: int) -> Path:
    return project / "exports" / f"epoch-{epoch}"
