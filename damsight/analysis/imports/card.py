"""Matching up the close-ups that were left on the SD card."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import select

from damsight.analysis.stored_images import store_image
from damsight.formats.names import by_name
from damsight.progress import Reporter
from db.models import Image
from db.project import Project
from imaging.image_files import ImageError


@dataclass(frozen=True)
class ImportSummary:
    imported: int
    missing: tuple[str, ...]
    """The names that the project still waits for."""
    warnings: tuple[str, ...]


def collect_from_card(project: Project, files: Iterable[Path], reporter: Reporter) -> ImportSummary:
    offered = by_name(files)
    waiting = list(project.session.scalars(select(Image).where(Image.file.is_(None), Image.hz.is_not(None))))
    for image in reporter.track("Importing", waiting):
        paths = offered.get(image.card_name.casefold(), [])
        copies = {path.read_bytes() for path in paths if image.size_bytes in (None, path.stat().st_size)}
        if len(copies) == 1:
            try:
                store_image(project, image, copies.pop())
            except ImageError as error:
                reporter.warn(str(error))
        elif copies:
            reporter.warn(f"Several different files are called {image.card_name}. Give the folder of just one card.")
        elif paths:
            reporter.warn(f"{paths[0]} is not the image that was taken, which had {image.size_bytes} bytes.")
    missing = [image.card_name for image in waiting if image.file is None and image.left_for_import]
    return ImportSummary(sum(image.file is not None for image in waiting), tuple(missing), tuple(reporter.warnings))
