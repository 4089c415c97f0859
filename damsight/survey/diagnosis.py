"""First contact: walks through everything that a survey needs, and names a remedy for what is wrong."""

import contextlib
import io
import json
import math
import platform
import tempfile
import time
import zipfile
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from damsight.arguments import checks_arguments
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.settings import SurveySettings
from damsight.survey.dialect import Dialect
from damsight.survey.field import missing_licence
from damsight.survey.monitor import ASSUMED_DISTANCE_M, LOW_BATTERY_PERCENT
from damsight.survey.timing import spoken
from db.files import write_atomically
from geometry.angles import GON
from geometry.camera import Calibration
from geometry.errors import DamsightError
from imaging.photos import ImageError, decode_photo
from station import codes
from station.cameras import HEIGHT, NOMINAL_TELESCOPE, WIDTH, ImageName
from station.card import Camera
from station.errors import LinkError, Refused, StationError
from station.instrument import Instrument, Licence, connect
from station.links import COMMON_BAUDS, Link, SerialLink, parse_link, serial_ports

_BAUD_PROBE_SECONDS = 1.0
_SLOW_IMAGE_SECONDS = 60
_PUBLISHED_OFFSET_M = (0.016, 0.061, 0.055)
_OFFSET_TOLERANCE_M = 0.005


@dataclass(frozen=True)
class Diagnosis:
    """What `check_instrument` found. None is what it did not get far enough to learn."""

    link: str
    """The link that answered, which may have another baud rate than the one asked for."""
    model: str | None = None
    serial: int | None = None
    firmware: str | None = None
    battery_percent: int | None = None
    checksums: bool | None = None
    """Whether replies carry one."""
    bytes_per_second: float | None = None
    """Of image data, measured."""
    problems: list[str] = field(default_factory=list)
    """Each would stop a survey, and names its remedy."""
    notes: list[str] = field(default_factory=list)
    """What is worth knowing, but stops no survey."""
    findings: list[str] = field(default_factory=list)
    """A line for each thing that was tried or learnt, as in docs/first-day.md."""


@checks_arguments
def check_instrument(
    link: str,
    *,
    timeout_s: float = 15.0,
    bundle: str | Path | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> Diagnosis:
    """Diagnoses the link, licences, motors, cameras and card, and names a remedy for each problem.

    It turns by 0.1 gon and back, moves the focus, and takes one image, which it removes again. What is wrong with the
    instrument is returned and not raised. `bundle` is a new ZIP file to write for a bug report.
    """
    port, reporter = parse_link(link), Reporter(progress, cancel)
    settings = SurveySettings(timeout_s=timeout_s)
    if bundle is not None and (Path(bundle).exists() or not Path(bundle).parent.is_dir()):
        raise DamsightError(f"{bundle} exists already, or its folder does not. Give another name for the bundle.")
    with tempfile.TemporaryDirectory() as scratch:
        diagnosis = _Doctor(port, reporter, Path(scratch), settings.timeout_s).examine()
        if bundle is not None:
            _write_bundle(Path(bundle), diagnosis, Path(scratch))
    return diagnosis


class _Doctor:
    def __init__(self, link: Link, reporter: Reporter, scratch: Path, timeout: float) -> None:
        self._link, self._reporter, self._scratch, self._timeout = link, reporter, scratch, timeout
        self._diagnosis = Diagnosis(link.name)
        self._logs = (scratch / f"wire-{number}.log" for number in count(1))

    def examine(self) -> Diagnosis:
        link, log = self._link, None
        try:
            if isinstance(link, SerialLink):
                link = self._at_working_baud(link)
            log = next(self._logs)
            with connect(
                link, wire_log=log, timeout=self._timeout, checkpoint=self._reporter.checkpoint, tries=2
            ) as instrument:
                self._walk_through(instrument)
        except StationError as error:
            self._diagnosis.problems.append(str(error))
            if isinstance(link, SerialLink):
                self._diagnosis.notes.append(f"Serial ports on this computer: {', '.join(serial_ports()) or 'none'}.")
        for finding in Dialect(log).findings() if log and log.is_file() else ():
            self._found(finding)
        return self._diagnosis

    def _walk_through(self, instrument: Instrument) -> None:
        self._try("Instrument", lambda: self._identity(instrument))
        self._try("Power", lambda: self._power(instrument))
        self._try("Level", lambda: _level(instrument))
        if self._try("Robotics licence", lambda: _licence(instrument, Licence.ROBOTICS)):
            self._try("Motors", lambda: _motors(instrument))
        if self._try("Imaging licence", lambda: _licence(instrument, Licence.IMAGING)):
            self._try("Telescope camera", lambda: _telescope_camera(instrument))
            if self._try("Overview camera", lambda: self._overview_camera(instrument)):
                self._try("Card and download", lambda: self._one_image(instrument))

    def _found(self, finding: str) -> None:
        self._diagnosis.findings.append(finding)
        self._reporter.say(finding)

    def _learn(self, **values: Any) -> None:
        self._diagnosis = replace(self._diagnosis, **values)

    def _try(self, subject: str, test: Callable[[], str]) -> bool:
        try:
            self._found(f"{subject}: {test()}")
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
                    self._learn(link=other.name)
                    self._diagnosis.problems.append(
                        f"The instrument answers at {baud} baud, not at {link.baud}. Use --link {other.name}, "
                        "or change the baud rate in the instrument's GeoCOM settings."
                    )
                return other
        self._diagnosis.notes.append(f"Nothing answered at any of {', '.join(map(str, COMMON_BAUDS))} baud.")
        return link

    def _identity(self, instrument: Instrument) -> str:
        identity, checksums = instrument.identity(), instrument.connection.checksums
        self._learn(model=identity.model, serial=identity.serial, firmware=identity.firmware, checksums=checksums)
        if not checksums:
            self._diagnosis.notes.append(
                "It sends no checksums, so values are read twice, and on a serial line files too."
            )
        return f"{identity.model} no. {identity.serial}, firmware {identity.firmware}"

    def _power(self, instrument: Instrument) -> str:
        battery, inside = instrument.battery(), instrument.internal_temperature()
        warmth = "" if inside is None else f"; {inside:.0f} degrees C inside"
        if battery is None:
            return f"the instrument does not say{warmth}"
        self._learn(battery_percent=battery.percent)
        if battery.percent < LOW_BATTERY_PERCENT and not battery.external:
            raise StationError(f"The battery is at {battery.percent} %. Change it, or connect external power.")
        return f"{'external' if battery.external else 'battery'}, {battery.percent} %{warmth}"

    def _overview_camera(self, instrument: Instrument) -> str:
        camera = instrument.cameras.calibration(Camera.OVERVIEW)
        right, forward, up = (1000 * value for value in camera.offset)
        if math.dist(camera.offset, _PUBLISHED_OFFSET_M) > _OFFSET_TOLERANCE_M:
            self._diagnosis.notes.append(
                "The overview camera's offset is not the published 16 mm right, 61 forward and 55 up. If its unit or "
                "order is misread, positions are off, and no calibration mends that. Report this, with a bundle."
            )
        return (
            f"{_described(camera)}, roll {camera.roll / GON:.3f} gon, "
            f"{right:.0f} mm right, {forward:.0f} forward and {up:.0f} up"
        )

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
        self._learn(bytes_per_second=round(len(data) / seconds))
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


def _telescope_camera(instrument: Instrument) -> str:
    instrument.cameras.focus(ASSUMED_DISTANCE_M)
    camera = instrument.cameras.calibration(Camera.TELESCOPE)
    is_published = math.isclose(camera.focal_px, NOMINAL_TELESCOPE.focal_px, rel_tol=1e-12)
    return _described(camera, " (the published figure: its own is missing or over 3 % off)" if is_published else "")


def _described(camera: Calibration, remark: str = "") -> str:
    return (
        f"{1000 / camera.focal_px / GON:.4f} mgon a pixel{remark}, line of sight at {camera.u0:.1f}, {camera.v0:.1f} px"
    )


def _write_bundle(path: Path, diagnosis: Diagnosis, scratch: Path) -> None:
    software = {"damsight": version("damsight"), "python": platform.python_version(), "system": platform.platform()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr("diagnosis.json", json.dumps(asdict(diagnosis) | software, indent=2))
        for file in sorted(scratch.iterdir()):
            bundle.write(file, file.name)
    write_atomically(path, content.getvalue())
