"""Matching up the close-ups that were left on the SD card."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import select

from damsight.analysis.stored_images import ImageFile, image_writer
from damsight.formats.names import by_name
from damsight.model.epochs import SWEEP_SEARCH_DUE, mark_step
from damsight.progress import Reporter
from damsight.words import counted
from db.models import Epoch, Image, ImagePurpose, Trust
from db.project import Project
from geometry.cloud.threads import on_all_cores, slices
from imaging.image_files import ImageError

_SAVED_AT_ONCE = 64


@dataclass(frozen=True)
class ImportSummary:
    imported: int
    missing: tuple[str, ...]
    """The names that the project still waits for."""
    warnings: tuple[str, ...]


def collect_from_card(project: Project, files: Iterable[Path], reporter: Reporter) -> ImportSummary:
    offered = by_name(files)
    waiting = list(project.session.scalars(select(Image).where(Image.file.is_(None), Image.hz.is_not(None))))
    present = [image for image in waiting if image.card_name.casefold() in offered]
    for number in {image.setup.epoch for image in present if image.purpose == ImagePurpose.SWEEP}:
        mark_step(project, project.session.get_one(Epoch, number), SWEEP_SEARCH_DUE)
    counting, blank = reporter.track("Importing", present), 0
    for batch in (present[part] for part in slices(len(present), _SAVED_AT_ONCE)):
        copies = [_copier(project, image, offered[image.card_name.casefold()]) for image in batch]
        for image, copy, _ in zip(batch, on_all_cores(lambda copy: copy(), copies), counting, strict=False):
            if isinstance(copy, str):
                reporter.warn(copy)
                continue
            image.file, image.sha256, image.size_bytes = copy.file, copy.sha256, copy.size_bytes
            if copy.is_blank:
                image.trust, blank = Trust.SUSPECT, blank + 1
        project.save()
    next(counting, None)
    if blank:
        reporter.warn(
            f"Blank, and not used: {counted(blank, 'image')} from the card. Run `damsight acquire` or `sweep` again."
        )
    missing = [image.card_name for image in waiting if image.file is None and image.left_for_import]
    return ImportSummary(sum(image.file is not None for image in waiting), tuple(missing), tuple(reporter.warnings))


def _copier(project: Project, image: Image, paths: list[Path]) -> Callable[[], ImageFile | str]:
    """For any thread. It gives the stored file, or a warning."""
    name, size, write = image.card_name, image.size_bytes, image_writer(project, image)

    def copy() -> ImageFile | str:
        contents = {path.read_bytes() for path in paths if size in (None, path.stat().st_size)}
        if not contents:
            return f"{paths[0]} is not the image that was taken, which had {size} bytes."
        if len(contents) > 1:
            return f"Several different files are called {name}. Give the folder of just one card."
        try:
            return write(contents.pop())
        except ImageError as error:
            return str(error)

    return copy
