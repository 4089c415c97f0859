"""From a LandXML file and its pictures to set-ups and images, as the field steps would have stored them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path, PureWindowsPath

import numpy as np
from sqlalchemy import select

from damsight.analysis.face.cloud_surface import surface_through_outline
from damsight.analysis.face.model import FaceModel
from damsight.analysis.imports.placement import ExpectedFace, Placement
from damsight.analysis.stored_images import store_image
from damsight.formats.names import by_name, files_in, plain_name
from damsight.formats.onboard_images import SAME_STATION_M, ImageFile, OnBoardImage, group_stations
from damsight.formats.survey_point import Order
from damsight.formats.text import listing
from damsight.model.records import Identity
from damsight.progress import Reporter
from db.errors import ProjectError
from db.files import sha256_of
from db.models import ON_BOARD, Image, ImagePurpose, Run, Setup, Trust, now
from db.project import Project
from geometry.arrays import Array
from geometry.camera import View
from geometry.face import fit_outline_frame
from imaging.image_files import ImageError, read_image

_PURPOSES = {"overview": ImagePurpose.OVERVIEW, "telescope": ImagePurpose.DETAIL}
_ASSUMED = (
    "On-board images: Hz is taken as an azimuth, already corrected for the instrument's tilt, and the calibration is "
    "the factory's. No backsight has checked these set-ups."
)


@dataclass(frozen=True)
class CheckedImage:
    record: OnBoardImage
    path: Path
    checksum: str
    station: Array
    file: ImageFile


def checked_images(
    file: ImageFile,
    placement: Placement,
    order: Order | None,
    targets: Sequence[ExpectedFace],
    known: set[str],
    reporter: Reporter,
) -> list[CheckedImage]:
    """Those that show the face, whose picture is whole, and whose checksum is not yet in `known`; it is added there."""
    order, showing = _showing_the_face(file, placement, order, targets)
    for warning in file.warnings:
        reporter.warn(f"{file.path.name}: {warning}")
    if len(showing) < len(file.images):
        reporter.warn(f"{len(file.images) - len(showing)} images of {file.path.name} miss the face and were left out.")
    # A record's name and folder only choose among the files that are there, and never become a path.
    offered = by_name(files_in(file.path.parent, reporter.warn))

    checked, absent, damaged = [], [], []
    for record, station in reporter.track("Checking images", showing):
        paths, folder = offered.get(record.name.casefold(), []), PureWindowsPath(record.folder).name.casefold()
        paths = [path for path in paths if path.parent.name.casefold() == folder] or paths
        if len(checksums := {sha256_of(path) for path in paths}) != 1:
            absent.append(record.name)
        elif (checksum := checksums.pop()) in known:
            continue
        elif flaw := _flaw(paths[0], record):
            damaged.append(flaw)
        else:
            known.add(checksum)
            checked.append(CheckedImage(record, paths[0], checksum, station, file))
    if damaged and len(damaged) + len(absent) == len(showing):
        raise ProjectError(f"No picture of {file.path.name} can be used, and nothing was imported. {damaged[0]}.")
    for flaw in damaged:
        reporter.warn(f"{flaw}. It was left out.")
    if absent:
        problem = f"{len(absent)} pictures of {file.path.name} are missing, or not the only ones of their name"
        message = f"{problem}: {listing(absent, 3)}. Keep the folder {showing[0][0].folder} beside the file."
        if len(absent) == len(showing):
            raise ProjectError(message)
        reporter.warn(message)
    if checked:
        reporter.say(f"In {file.path.name}, ProjectionCenterX is {'East' if order == 'PENZD' else 'North'}. {_ASSUMED}")
    return checked


def store_images(project: Project, run: Run, images: list[CheckedImage], reporter: Reporter) -> None:
    setups = list(project.session.scalars(select(Setup).where(Setup.epoch == run.epoch, Setup.prism == ON_BOARD)))
    names = {name.casefold() for name in project.session.scalars(select(Image.card_name))}
    for image in reporter.track("Storing images", images):
        record = image.record
        setup = next((s for s in setups if np.linalg.norm(s.centre - image.station) < SAME_STATION_M), None)
        if setup is None:
            setups.append(setup := _new_setup(run, image))
        if (name := plain_name(record.name)).casefold() in names:
            name = f"{image.checksum[:8]}-{name}"
        names.add(name.casefold())
        row = Image(
            setup=setup, purpose=_PURPOSES[record.camera], camera=record.camera, card_name=name, on_card=False,
            hz=record.hz, zenith=record.zenith, calibration=asdict(record.calibration), trust=Trust.ON_BOARD,
        )  # fmt: skip
        store_image(project, row, image.path.read_bytes())


def _new_setup(run: Run, image: CheckedImage) -> Setup:
    """Abandoned from the start, so that no field step goes on with it."""
    model = "on-board export (simulated)" if image.file.simulated else "on-board export"
    instrument = asdict(Identity(model, image.file.serial or 0, firmware=""))
    return Setup(
        epoch=run.epoch, run_id=run.id, instrument=instrument, atmosphere={}, prism=ON_BOARD,
        centre=image.station.tolist(), instrument_height=0.0, orientation=0.0, sightings=[], result={}, tilt=0.0,
        abandoned=now(),
    )  # fmt: skip


def _showing_the_face(
    file: ImageFile, placement: Placement, asked: Order | None, targets: Sequence[ExpectedFace]
) -> tuple[Order, list[tuple[OnBoardImage, Array]]]:
    """The axis order, and the images that show the face, each with the instrument's centre in the project frame."""
    if asked and asked not in file.orders:
        raise ProjectError(f"The camera positions in {file.path.name} contradict --order {asked}. Leave it out.")
    found, stations, target = {}, {}, targets[0]
    for order in (asked,) if asked else file.orders:
        centres = target.grid.to_project([image.station(order) + placement.shift for image in file.images])
        stations[order] = centres = centres[group_stations(centres)]
        pairs = zip(file.images, centres, strict=True)
        if showing := [pair for pair in pairs if any(_shows_face(*pair, face) for face in targets)]:
            found[order] = showing
    if len(found) > 1:
        raise ProjectError(
            f"{file.path.name} does not show whether its camera positions give North or East first, and nothing was "
            "imported. Give --order PNEZD (North first) or PENZD, or export it with its set-ups."
        )
    if not found:
        middle = target.rings[0].mean(axis=0)
        station = min((centres[0] for centres in stations.values()), key=lambda centre: np.linalg.norm(centre - middle))
        here, there = (", ".join(f"{value:.0f}" for value in target.grid.to_grid(point)) for point in (station, middle))
        raise ProjectError(
            f"No image of {file.path.name} shows the front of {target.name}, and nothing was imported. The instrument "
            f"stood at {here} and the face is at {there} (East, North, Height). If the job has another origin, give "
            "the exact offset as --shift EAST,NORTH,HEIGHT; otherwise check the set-up's orientation."
        )
    return found.popitem()


def _shows_face(image: OnBoardImage, station: Array, target: ExpectedFace) -> bool:
    if not target.could_stand_at(station):
        return False
    model = target.model
    if not model.surface.faces(station):  # nothing has fixed the front yet, and it was guessed wrongly
        frame = fit_outline_frame(target.rings, station)
        model = FaceModel(surface_through_outline(frame, target.rings), frame.polygon(target.rings))
    east, north, height = station.tolist()
    return bool(
        model.footprint(View(image.calibration, (east, north, height), image.hz, image.zenith)).intersects(model.region)
    )


def _flaw(path: Path, record: OnBoardImage) -> str | None:
    try:
        height, width = read_image(path).shape[:2]
    except ImageError as error:
        return str(error).rstrip(".")
    if (width, height) != (record.calibration.width, record.calibration.height):
        return f"{path.name} is {width} x {height} px, not the size on record: use the original"
    return None
