"""First contact: walks through everything that a survey needs, and names a remedy for what is wrong."""

import contextlib
import json
import platform
import tempfile
import time
import zipfile
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from itertools import count
from pathlib import Path

from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.survey.field import missing_licence
from damsight.survey.monitor import LOW_BATTERY_PERCENT
from damsight.survey.timing import spoken
from geometry.angles import GON
from geometry.errors import DamsightError
from imaging.photos import ImageError, decode_photo
from station import codes
from station.cameras import HEIGHT, WIDTH, ImageName
from station.card import Camera
from station.errors import LinkError, Refused, StationError
from station.instrument import Instrument, Licence, connect
from station.links import COMMON_BAUDS, Link, SerialLink, parse_link, serial_ports

_BAUD_PROBE_SECONDS = 1.0
_SLOW_IMAGE_SECONDS = 60


@dataclass
class Diagnosis:
    link: str
    """The link that answered, which may have another baud rate than the one asked for."""
    model: str | None = None
    serial: int | None = None
    firmware: str | None = None
    battery_percent: int | None = None
    checksums: bool | None = None
    bytes_per_second: float | None = None
    """Of image data, measured."""
    problems: list[str] = field(default_factory=list)
    """Each would stop a survey, and names its remedy."""
    notes: list[str] = field(default_factory=list)


def check_instrument(
    link: str,
    *,
    timeout: float = 15.0,
    bundle: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> Diagnosis:
    """Takes one image and removes it again. `bundle` is a ZIP file to write for a bug report."""
    port, reporter = parse_link(link), Reporter(progress, cancel)
    if bundle is not None and (Path(bundle).exists() or not Path(bundle).parent.is_dir()):
        raise DamsightError(f"{bundle} exists already, or its folder does not. Give another name for the bundle.")
    diagnosis = Diagnosis(port.name)
    with tempfile.TemporaryDirectory() as scratch:
        doctor = _Doctor(diagnosis, reporter, Path(scratch), timeout)
        doctor.examine(port)
        if bundle is not None:
            _write_bundle(Path(bundle), diagnosis, Path(scratch))
    return diagnosis


class _Doctor:
    def __init__(self, diagnosis: Diagnosis, reporter: Reporter, scratch: Path, timeout: float) -> None:
        self._diagnosis, self._reporter, self._scratch, self._timeout = diagnosis, reporter, scratch, timeout
        self._logs = (scratch / f"wire-{number}.log" for number in count(1))

    def examine(self, link: Link) -> None:
        try:
            if isinstance(link, SerialLink):
                link = self._at_working_baud(link)
            with connect(
                link, wire_log=next(self._logs), timeout=self._timeout, checkpoint=self._reporter.checkpoint, tries=2
            ) as instrument:
                self._try("Instrument", lambda: self._identity(instrument))
                self._try("Level", lambda: _level(instrument))
                if self._try("Robotics licence", lambda: _licence(instrument, Licence.ROBOTICS)):
                    self._try("Motors", lambda: _motors(instrument))
                if self._try("Imaging licence", lambda: _licence(instrument, Licence.IMAGING)):
                    self._try("Telescope camera", lambda: _camera(instrument, Camera.TELESCOPE))
                    if self._try("Overview camera", lambda: _camera(instrument, Camera.OVERVIEW)):
                        self._try("Card and download", lambda: self._one_image(instrument))
        except StationError as error:
            self._diagnosis.problems.append(str(error))
            if isinstance(link, SerialLink):
                self._diagnosis.notes.append(f"Serial ports on this computer: {', '.join(serial_ports()) or 'none'}.")

    def _try(self, subject: str, test: Callable[[], str]) -> bool:
        try:
            self._reporter.say(f"{subject}: {test()}")
        except LinkError:
            raise
        except (StationError, ImageError) as error:
            self._diagnosis.problems.append(f"{subject}: {error}")
            return False
        return True

    def _at_working_baud(self, link: SerialLink) -> SerialLink:
        link.open(self._timeout)  # a port that does not open needs no trying of rates
        link.close()
        for baud in dict.fromkeys((link.baud, *COMMON_BAUDS)):
            other = SerialLink(link.device, baud)
            with (
                contextlib.suppress(LinkError),
                connect(other, wire_log=next(self._logs), timeout=_BAUD_PROBE_SECONDS, tries=2),
            ):
                if baud != link.baud:
                    self._diagnosis.link = other.name
                    self._diagnosis.problems.append(
                        f"The instrument answers at {baud} baud, not at {link.baud}. Use --link {other.name}, "
                        "or change the baud rate in the instrument's GeoCOM settings."
                    )
                return other
        self._diagnosis.notes.append(f"Nothing answered at any of {', '.join(map(str, COMMON_BAUDS))} baud.")
        return link

    def _identity(self, instrument: Instrument) -> str:
        diagnosis, identity, battery = self._diagnosis, instrument.identity(), instrument.battery()
        diagnosis.model, diagnosis.serial, diagnosis.firmware = identity.model, identity.serial, identity.firmware
        diagnosis.checksums = instrument.connection.checksums
        if not diagnosis.checksums:
            diagnosis.notes.append("It sends no checksums, so values are read twice, and on a serial line files too.")
        if battery is not None:
            diagnosis.battery_percent = battery.percent
            if battery.percent < LOW_BATTERY_PERCENT and not battery.external:
                diagnosis.problems.append(
                    f"The battery is at {battery.percent} %. Change it, or connect external power."
                )
        return f"{identity.model} no. {identity.serial}, firmware {identity.firmware}"

    def _one_image(self, instrument: Instrument) -> str:
        card, camera = instrument.card, Camera.OVERVIEW
        in_use = {name.casefold() for name in card.files_if_any(camera)}
        names = (name for number in count(1) if str(name := ImageName("DSCHECK", number)).casefold() not in in_use)
        exposure = instrument.cameras.take(camera, lambda: next(names), None, None)
        started = time.monotonic()
        data = card.download(camera, exposure.name, exposure.size_bytes)
        seconds = max(time.monotonic() - started, 1e-6)
        (self._scratch / exposure.name).write_bytes(data)
        height, width = decode_photo(data, exposure.name).shape[:2]
        card.delete(camera, exposure.name)
        if (width, height) != (WIDTH, HEIGHT):
            raise StationError(
                f"The image is {width} x {height} px, not {WIDTH} x {HEIGHT}. Report this, with a bundle."
            )
        self._diagnosis.bytes_per_second = round(len(data) / seconds)
        if seconds > _SLOW_IMAGE_SECONDS:
            self._diagnosis.notes.append(
                f"An image takes {spoken(seconds)}. Use TCP or a higher baud rate, or --leave-on-card."
            )
        return f"{len(data) / 1000:.0f} kB in {seconds:.1f} s, {len(data) / seconds / 1000:.1f} kB/s"


def _licence(instrument: Instrument, licence: Licence) -> str:
    present = instrument.has_licence(licence)
    if present is False:
        raise StationError(missing_licence(licence))
    return "present" if present else "the instrument does not say"


def _level(instrument: Instrument) -> str:
    reading = instrument.telescope.angles()
    if reading.warning:
        raise Refused(codes.explain(reading.warning), reading.warning)
    return f"{reading.tilt / GON * 1000:.1f} mgon out of plumb, which the compensator corrects"


def _motors(instrument: Instrument) -> str:
    reading = instrument.telescope.angles()
    instrument.telescope.turn_to(reading.hz + 0.1 * GON, reading.zenith)
    instrument.telescope.turn_to(reading.hz, reading.zenith)
    return "turned by 0.1 gon and back"


def _camera(instrument: Instrument, camera: Camera) -> str:
    calibration = instrument.cameras.calibration(camera)
    return f"ready, {1000 / calibration.focal_px / GON:.3f} mgon a pixel"


def _write_bundle(path: Path, diagnosis: Diagnosis, scratch: Path) -> None:
    software = {"damsight": version("damsight"), "python": platform.python_version(), "system": platform.platform()}
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr("diagnosis.json", json.dumps(asdict(diagnosis) | software, indent=2))
        for file in sorted(scratch.iterdir()):
            bundle.write(file, file.name)
