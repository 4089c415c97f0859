"""Bringing files into a project: dense scans, on-board images, and close-ups that were left on the card.

Everything is read and checked before anything is written, so a refusal leaves the project as it was.
"""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

from sqlalchemy import select

from damsight.analysis.clouds.offset import RigidOffset
from damsight.analysis.clouds.stations import register_scans
from damsight.analysis.face.known_obstacles import note_known_obstacles
from damsight.analysis.face.model import face_model
from damsight.analysis.imports.card import collect_from_card
from damsight.analysis.imports.dating import checked_day, epoch_to_fill, give_date
from damsight.analysis.imports.onboard import CheckedImage, checked_images, store_images
from damsight.analysis.imports.placement import Placement, targets_of
from damsight.analysis.imports.scans import (
    CheckedCloud,
    checked_cloud,
    store_scans,
    take_surface_from_clouds,
)
from damsight.analysis.imports.sweeps import search_sweeps
from damsight.analysis.register.entries import link_close_ups
from damsight.analysis.register.second_opinion import give_second_opinions
from damsight.arguments import checks_arguments
from damsight.formats.clouds import SUFFIXES, CloudReadSettings, read_cloud
from damsight.formats.errors import FormatError
from damsight.formats.names import files_in
from damsight.formats.onboard_images import read_onboard_images
from damsight.formats.survey_point import Order
from damsight.formats.text import read_text
from damsight.model.epochs import DETECTION, begin_epoch, has_given_date, mark_step, recorded_run, settings_of
from damsight.progress import CancelToken, ProgressCallback, Reporter
from db.errors import ProjectError
from db.files import sha256_of
from db.models import Cloud, Epoch, Image
from db.project import Project, open_project

_PICTURES = (".jpg", ".jpeg", ".bmp")


@dataclass(frozen=True)
class ImportResult:
    """What an import has added to the project."""

    epoch: int | None
    """Where the scans and on-board images went; None if there were no new ones."""
    scans: int
    points: int
    images: int
    """Both on-board ones and close-ups from the card."""
    missing: tuple[str, ...]
    """Close-ups that were looked for on a card, and that the project still waits for."""
    warnings: tuple[str, ...]
    offsets: tuple[RigidOffset, ...] = ()
    """Those that `register` removed."""


@dataclass
class _Offer:
    clouds: list[Path] = field(default_factory=list)
    image_records: list[Path] = field(default_factory=list)
    pictures: list[Path] = field(default_factory=list)


@checks_arguments
def import_files(
    project: str | Path,
    *paths: str | Path,
    epoch: int | None = None,
    new_epoch: bool = False,
    date: datetime.date | str | None = None,
    unit: str | None = None,
    swap_axes: bool = False,
    shift_m: tuple[float, float, float] = (0.0, 0.0, 0.0),
    tolerance_m: float | None = None,
    order: Order | None = None,
    reading: CloudReadSettings | None = None,
    register: bool = False,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> ImportResult:
    """Brings dense scans, on-board images and close-ups from the SD card into a project.

    `paths` are files or folders. Scans and on-board images go into the latest epoch, unless `epoch` or `new_epoch`
    says otherwise. All are checked before any is stored, so a refusal leaves the project as it was. The images of a
    sweep are searched for cracks, which are entered as candidates.

    `date` (such as "2024-05-31") is the day of the survey, for an epoch that has no field work by Damsight; without it
    such an epoch bears the day of its import. With `epoch` it replaces that epoch's date, and needs no `paths`.

    A scan's coordinates are taken in `unit` (m, ft, usft, cm or mm; by default as the file states, or else metres),
    and North first with `swap_axes`. `shift_m` (East, North, Height) is then added, also to camera positions. A scan
    may lie `tolerance_m` from the face: by default 0.05, or 0.25 where only the outline is known. `order` (PNEZD or
    PENZD) is that of the camera positions, for a LandXML file that does not show it. `reading` chooses the
    scans' columns, up axis and crop, and comes before all that.

    `register` fits each scan to those of its epoch that came before it. The correction is stored beside the points.
    """
    if order not in (None, *get_args(Order)):
        raise ProjectError(f"There is no order {order!r}. Give PNEZD (North first) or PENZD.")
    placement = Placement(unit=unit, swap_axes=swap_axes, shift=shift_m, tolerance=tolerance_m, reading=reading)
    day = None if date is None else checked_day(date)
    if not (paths or (day and epoch is not None)):
        raise ProjectError("Name the files or folders to import; or give --epoch and --date, to date an epoch.")
    reporter = Reporter(progress, cancel)
    with open_project(project, write=True) as opened:
        offer = _sort_out(map(Path, paths), opened.folder, reporter)
        clouds: list[CheckedCloud] = []
        images: list[CheckedImage] = []
        offsets: list[RigidOffset] = []
        is_export = bool(offer.clouds or offer.image_records)
        chosen = epoch_to_fill(opened, epoch, new_epoch, day) if is_export or day else None
        if not (paths or chosen):
            raise ProjectError("The project has no epoch to date yet. Name the files or folders to import.")
        if is_export:
            targets = targets_of(opened, chosen.number if chosen else len(opened.epochs()) + 1)
            for path, checksum in _new_clouds(opened, offer.clouds, reporter):
                cloud = read_cloud(path, reading=reading, progress=progress, cancel=cancel)
                clouds.append(checked_cloud(path, checksum, cloud, placement, targets, reporter))
            if register and clouds:
                offsets = register_scans(opened, chosen, clouds, reporter)
            known = {checksum for checksum in opened.session.scalars(select(Image.sha256)) if checksum}
            for path in offer.image_records:
                images += checked_images(read_onboard_images(path), placement, order, targets, known, reporter)
            if clouds or images:
                chosen = chosen or begin_epoch(opened)
                if day:
                    give_date(opened, chosen, day, replace=epoch is not None, reporter=reporter)
                elif not (has_given_date(chosen) or chosen.number in opened.epochs_in_the_field()):
                    reporter.say(f"Epoch {chosen.number} bears the day of its import. --date gives that of the survey.")
                _store(opened, chosen, clouds, images, reporter)
            elif chosen and offer.clouds:
                for face in opened.each_face():  # after an interruption, or for a new outline
                    if not (stored := face.scan(chosen.number)) or stored.outline is not face.outline():
                        take_surface_from_clouds(face, chosen, reporter)
        card = collect_from_card(opened, offer.pictures, reporter)
        if paths and not (is_export or card.imported or card.missing or _knows_any(opened, offer.pictures)):
            raise ProjectError(
                "Nothing was found to import: no cloud, no LandXML with images, and no close-up that the project waits "
                "for. On-board images need their LandXML, and a .csv or .txt cloud must be named by itself."
            )
        if day and not (clouds or images):
            if chosen:
                give_date(opened, chosen, day, replace=epoch is not None, reporter=reporter)
            else:
                reporter.warn("Nothing new began an epoch, so the date was not used. Give --epoch to date one.")
        for visit in opened.epochs():
            # Also when nothing is new, so that importing again finishes an import that was interrupted.
            search_sweeps(opened, visit, reporter)
            for face in opened.each_face(scanned_in=visit.number):
                if any(seen.close_ups for seen in face.observations(visit.number)):
                    give_second_opinions(face, visit, face_model(face, visit), reporter)
        scans = [scan for cloud in clouds for scan in cloud.scans]
        return ImportResult(
            epoch=chosen.number if chosen and (clouds or images) else None,
            scans=len(scans),
            points=sum(len(scan.points) for scan in scans),
            images=len(images) + card.imported,
            missing=card.missing if card.imported or not is_export else (),
            warnings=tuple(reporter.warnings),
            offsets=tuple(offsets),
        )


def _sort_out(paths: Iterable[Path], project_folder: Path, reporter: Reporter) -> _Offer:
    """A file that is named is taken at its word. In a folder, only what is plainly an export counts."""
    offer = _Offer()
    for given in paths:
        if not (given.is_file() or given.is_dir()):
            problem = "is neither a file nor a folder" if given.exists() else "does not exist"
            raise ProjectError(f"{given} {problem}. Give a scan, a LandXML file, the SD card or a folder.")
        is_named = not given.is_dir()
        for path in [given] if is_named else files_in(given, reporter.warn, without=project_folder):
            suffix = path.suffix.lower()
            if suffix in _PICTURES:
                offer.pictures.append(path)
            elif suffix == ".xml":
                if is_named or _holds_images(path, reporter):
                    offer.image_records.append(path)
            elif is_named or suffix in SUFFIXES:
                offer.clouds.append(path)
            elif suffix == ".sdb":
                reporter.warn(f"{path.name} is in Leica's own format, which is not read. Export it as E57, LAS or PTS.")
    return offer


def _holds_images(path: Path, reporter: Reporter) -> bool:
    try:
        return "TPSImage" in read_text(path).text
    except FormatError as error:
        reporter.warn(f"{error} It was left out.")
        return False


def _new_clouds(project: Project, paths: list[Path], reporter: Reporter) -> list[tuple[Path, str]]:
    """With their checksums. A scan in two epochs would show a face that has not changed, so each gets in once."""
    epochs = {row.source_sha256: row.epoch for row in project.session.scalars(select(Cloud).where(~Cloud.left_out))}
    new: dict[str, Path] = {}
    for path in paths:
        if (checksum := sha256_of(path)) in epochs:
            reporter.say(f"{path.name} is in epoch {epochs[checksum]} already.")
        else:
            new.setdefault(checksum, path)
    return [(path, checksum) for checksum, path in new.items()]


def _store(
    project: Project, epoch: Epoch, clouds: list[CheckedCloud], images: list[CheckedImage], reporter: Reporter
) -> None:
    with recorded_run(project, epoch, "import", settings_of(project, epoch), reporter) as run:
        for cloud in reporter.track("Storing scans", clouds):
            store_scans(project, epoch, cloud)
        store_images(project, run, images, reporter)
        if any(image.record.camera == "overview" for image in images):
            mark_step(project, epoch, DETECTION, done=False)
        if clouds:
            take_surface_from_clouds(project, epoch, reporter)
        if images and not project.each_face(scanned_in=epoch.number):
            reporter.warn(f"Epoch {epoch.number} has no surface yet. Import a scan of the face to analyse its images.")
        for face in project.each_face(scanned_in=epoch.number):
            note_known_obstacles(face, epoch)
            if images and face.observations(epoch.number):
                link_close_ups(face, epoch, face_model(face, epoch))


def _knows_any(project: Project, pictures: list[Path]) -> bool:
    names = {name.casefold() for name in project.session.scalars(select(Image.card_name))}
    return any(picture.name.casefold() in names for picture in pictures)
