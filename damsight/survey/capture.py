"""From the shutter to a verified file in the project, in steps that a kill at any point cannot undo.

1. The name goes on record, so that whatever lands on the card under it is known to be ours.
2. The exposure's pose goes on record.
3. The file is downloaded, decoded, written and read back, and its checksum goes on record.
4. Only then is it deleted from the card.
"""

import re
import zlib
from dataclasses import asdict

from sqlalchemy import select

from damsight.analysis.stored_images import store_image
from damsight.model.epochs import SWEEP_SEARCH_DUE, mark_step
from damsight.model.records import instrument_of
from damsight.survey.backsight import watch
from damsight.survey.field import Field
from damsight.survey.live_data import Tile
from damsight.survey.telemetry import corners_of
from damsight.survey.timing import Pace
from db.files import sha256_of
from db.models import Epoch, Image, ImagePurpose
from imaging.image_files import ImageError
from station.cameras import Exposure, ImageName
from station.card import Camera
from station.errors import NoFile, StationError

_LAST_NUMBER = 99_999
_DOWNLOAD_TRIES = 2


class Photographer:
    def __init__(self, field: Field, camera: Camera) -> None:
        self._field, self.camera = field, camera
        # Nothing here comes from a clock or from chance, so a replay asks for the same names.
        self._prefix = f"DS{zlib.crc32(repr(field.project.grid.origin).encode()) & 0xFFF:03X}{camera.name[0]}"
        names = field.project.session.scalars(select(Image.card_name))
        ours = (re.fullmatch(rf"{self._prefix}([0-9]{{5}})\.jpg", name, re.IGNORECASE) for name in names)
        self._number = max((int(match[1]) for match in ours if match), default=0)

    def take(self, purpose: ImagePurpose, direction: tuple[float, float], distance: float | None = None) -> Image:
        field = self._field
        try:
            image, exposure = self._take(purpose, direction, distance)
        except NoFile as lost:
            field.reporter.say(f"{lost} It is taken once more.")
            image, exposure = self._take(purpose, direction, distance)
        corners = corners_of(exposure.calibration, (exposure.reading.hz, exposure.reading.zenith))
        file = field.project.path_of(image.file) if image.file else None
        field.telemetry.strike_off(direction, taken=Tile(corners, file, self.camera is Camera.TELESCOPE))
        watch(field, exposure.reading, Pace().image_seconds(download=not image.left_for_import))
        return image

    def _take(
        self, purpose: ImagePurpose, direction: tuple[float, float], distance: float | None
    ) -> tuple[Image, Exposure]:
        field = self._field
        claimed: dict[str, Image] = {}

        def claim_name() -> ImageName:
            name = self._free_name()
            claimed[str(name)] = Image(
                setup=field.setup, purpose=purpose, camera=self.camera.name.lower(), card_name=str(name),
                face_id=field.project.face.id,
            )  # fmt: skip
            field.project.save(claimed[str(name)])
            return name

        exposure = field.instrument.cameras.take(self.camera, claim_name, direction, distance)
        image, reading = claimed.pop(exposure.name), exposure.reading
        image.hz, image.zenith, image.warning = reading.hz, reading.zenith, reading.warning
        image.cross_tilt, image.length_tilt = reading.cross_tilt, reading.length_tilt
        image.calibration, image.focus_distance = asdict(exposure.calibration), distance
        field.project.save(image)
        if field.settings.leave_on_card and purpose in (ImagePurpose.DETAIL, ImagePurpose.SWEEP):
            field.instrument.card.await_file(self.camera, exposure.name)
            image.left_for_import = True
            field.project.save(image)
        else:
            _fetch(field, image, is_new=True)
        for spoilt in claimed.values():
            _collect(field, spoilt)
        return image, exposure

    def _free_name(self) -> ImageName:
        """The card is asked each time: it may hold another project's images, or have been changed with the battery."""
        while self._number < _LAST_NUMBER:
            name = ImageName(self._prefix, self._number + 1)
            is_taken = self._field.instrument.card.holds(self.camera, str(name))
            self._number += 1
            if not is_taken:
                return name
        raise StationError(f"The image names {self._prefix}... are used up. Move the old images off the card.")


def collect_leftovers(field: Field) -> None:
    """Finishes with the images that an interruption left on the card, and with those left there for later."""
    waiting = [
        image
        for image in _on_card(field)
        if not (
            image.left_for_import
            and image.file is None
            and (field.settings.leave_on_card or image.setup.epoch != field.epoch.number)
        )
    ]
    for image in field.reporter.track("Collecting images", waiting):
        _collect(field, image)


def note_sizes(field: Field) -> None:
    """Of the images just left on the card, from one listing if there can be one. An import then knows them by it."""
    images = [i for i in _on_card(field) if i.left_for_import and i.size_bytes is None]
    if images and (listing := field.instrument.card.files(Camera.TELESCOPE)):
        for image in images:
            image.size_bytes = listing.get(image.card_name) or None
        field.project.save(*images)


def _on_card(field: Field) -> list[Image]:
    images = field.project.session.scalars(select(Image).where(Image.on_card).order_by(Image.id))
    return [image for image in images if instrument_of(image.setup).serial == field.identity.serial]


def _collect(field: Field, image: Image) -> None:
    try:
        _fetch(field, image, is_new=False)
    except NoFile:
        image.on_card = image.hz is not None and image.file is None  # that one may be on another card
    except ImageError as error:
        image.left_for_import = False
        field.reporter.warn(f"{error} It stays on the card and is not used.")
    field.project.save(image)


def _fetch(field: Field, image: Image, *, is_new: bool) -> None:
    card, camera = field.instrument.card, _camera_of(image)
    if image.purpose == ImagePurpose.SWEEP:
        mark_step(field.project, field.project.session.get_one(Epoch, image.setup.epoch), SWEEP_SEARCH_DUE)
    stored = image.file and field.project.path_of(image.file)
    has_copy = bool(stored and stored.is_file() and sha256_of(stored) == image.sha256)
    for remaining in reversed(range(_DOWNLOAD_TRIES)):
        data = card.download(camera, image.card_name, is_new=is_new)
        if image.size_bytes not in (None, len(data)):
            raise NoFile(f"{image.card_name} on this card is another image of the same name.")
        try:
            if not has_copy:
                store_image(field.project, image, data)
            break
        except ImageError:
            if not remaining:
                raise
    card.delete(camera, image.card_name)
    image.on_card = False
    field.project.save(image)


def _camera_of(image: Image) -> Camera:
    return Camera[image.camera.upper()]
