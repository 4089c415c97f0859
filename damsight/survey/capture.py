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
from damsight.survey.backsight import watch
from damsight.survey.board import corners_of
from damsight.survey.field import Field
from damsight.survey.monitor import Tile
from damsight.survey.timing import Pace
from db.files import sha256_of
from db.models import Image, ImagePurpose
from imaging.photos import ImageError
from station.cameras import ImageName
from station.card import Camera
from station.errors import StationError

_LAST_NUMBER = 99_999
_DOWNLOAD_TRIES = 2


class Photographer:
    def __init__(self, field: Field, camera: Camera) -> None:
        self._field, self.camera = field, camera
        # Nothing here comes from a clock or from chance, so a replay asks for the same names.
        self._prefix = f"DS{zlib.crc32(repr(field.project.grid.origin).encode()) & 0xFFF:03X}{camera.name[0]}"
        self._number = 0
        self._interruptions = 0

    def take(self, purpose: ImagePurpose, direction: tuple[float, float], distance: float | None = None) -> Image:
        field = self._field
        claimed: dict[str, Image] = {}

        def claim_name() -> ImageName:
            self._number += 1
            if self._number > _LAST_NUMBER:
                raise StationError(f"The image names {self._prefix}... are used up. Move the old images off the card.")
            name = ImageName(self._prefix, self._number)
            claimed[str(name)] = Image(
                setup=field.setup, purpose=purpose, camera=self.camera.name.lower(), card_name=str(name)
            )
            field.project.save(claimed[str(name)])
            return name

        if not self._number or self._interruptions != field.instrument.connection.interruptions:
            self._skip_names_in_use()  # the card may have been changed with the battery
        exposure = field.instrument.cameras.take(self.camera, claim_name, direction, distance)
        image, reading = claimed.pop(exposure.name), exposure.reading
        image.hz, image.zenith, image.warning = reading.hz, reading.zenith, reading.warning
        image.cross_tilt, image.length_tilt = reading.cross_tilt, reading.length_tilt
        image.calibration, image.focus_distance = asdict(exposure.calibration), distance
        image.size_bytes = exposure.size_bytes
        image.left_for_import = field.settings.leave_on_card and purpose in (ImagePurpose.DETAIL, ImagePurpose.SWEEP)
        field.project.save(image)
        if not image.left_for_import:
            _fetch(field, image, exposure.size_bytes)
        if claimed:
            collect_leftovers(field)
        corners = corners_of(exposure.calibration, (reading.hz, reading.zenith))
        file = field.project.path_of(image.file) if image.file else None
        field.board.strike_off(direction, taken=Tile(corners, file, self.camera is Camera.TELESCOPE))
        watch(field, reading, Pace().image_seconds(download=not image.left_for_import))
        return image

    def _skip_names_in_use(self) -> None:
        field = self._field
        self._interruptions = field.instrument.connection.interruptions
        names = [
            *field.instrument.card.files_if_any(self.camera),
            *field.project.session.scalars(select(Image.card_name)),
        ]
        ours = (re.fullmatch(rf"{self._prefix}([0-9]{{5}})\.jpg", name, re.IGNORECASE) for name in names)
        self._number = max((int(match[1]) for match in ours if match), default=0)


def collect_leftovers(field: Field) -> None:
    """Finishes with the images that an interruption left on the card, and with those left there for later."""
    query = select(Image).where(Image.on_card).order_by(Image.id)
    waiting = [
        image
        for image in field.project.session.scalars(query)
        if image.setup.instrument["serial"] == field.identity.serial
        and not (
            image.left_for_import
            and image.file is None
            and (field.settings.leave_on_card or image.setup.epoch != field.epoch.number)
        )
    ]
    listings = {
        camera: field.instrument.card.files_if_any(camera)
        for camera in sorted({_camera_of(image) for image in waiting})
    }
    for image in field.reporter.track("Collecting images", waiting):
        size = listings[_camera_of(image)].get(image.card_name)
        # A file of that name but another size is on another card, and not ours.
        if size and image.size_bytes in (None, size):
            try:
                _fetch(field, image, size)
            except ImageError as error:
                image.left_for_import = False
                field.reporter.warn(f"{error} It stays on the card and is not used.")
        elif image.file or image.size_bytes is None:
            image.on_card = False
        field.project.save(image)


def _fetch(field: Field, image: Image, size: int) -> None:
    card, camera = field.instrument.card, _camera_of(image)
    stored = image.file and field.project.path_of(image.file)
    if not (stored and stored.is_file() and sha256_of(stored) == image.sha256):
        for remaining in reversed(range(_DOWNLOAD_TRIES)):
            try:
                store_image(field.project, image, card.download(camera, image.card_name, size))
                break
            except ImageError:
                if not remaining:
                    raise
    card.delete(camera, image.card_name)
    image.on_card = False
    field.project.save(image)


def _camera_of(image: Image) -> Camera:
    return Camera[image.camera.upper()]
