"""First contact: walks through everything that a survey needs, and names a remedy for what is wrong."""

import contextlib
import io
import json
import math
import platform
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from damsight.arguments import checks_arguments
from damsight.model.settings import SurveySettings
from damsight.progress import CancelToken, ProgressCallback, Reporter
from damsight.survey import readiness
from damsight.survey.dialect import GeoComDialect
from damsight.survey.live_data import ASSUMED_DISTANCE_M, LOW_BATTERY_PERCENT
from damsight.survey.timing import spoken
from damsight.vc_runtime import runtime_problem
from db.files import write_atomically
from geometry.angles import GON, other_face
from geometry.camera import Calibration
from geometry.errors import DamsightError
from imaging.image_files import ImageError, decode_image
from station import codes
from station.cameras import HEIGHT, NOMINAL_TELESCOPE, WIDTH, Exposure, ImageName
from station.card import Camera
from station.errors import LinkError, Refused, StationError
from station.instrument import Instrument, Licence, connect
from station.links import COMMON_BAUDS, Link, SerialLink, parse_link, serial_ports
from station.reflectors import ROUND
from station.telescope import Atmosphere

_BAUD_PROBE_SECONDS = 1.0
_SLOW_IMAGE_SECONDS = 60
_PUBLISHED_OFFSET_M = (0.016, 0.061, 0.055)
_OFFSET_TOLERANCE_M = 0.005
_TRIAL_AIR = Atmosphere(12.0, 1000.0)
_TRIAL_WINDOW = (3 * GON, 3 * GON)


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
    """Each would stop or spoil a survey, and names its remedy."""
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
    """Tries everything that a survey depends on, and names a remedy for each problem.

    The instrument turns all the way round, measures, and takes an image with each camera. Its direction, its card and
    the settings that can be read are left as they were. What is wrong with it is returned and not raised. `bundle` is
    a new ZIP file to write for a bug report.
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
        self._diagnosis.problems.extend(filter(None, [runtime_problem()]))
        try:
            if isinstance(link, SerialLink):
                link = self._at_working_baud(link)
            log = next(self._logs)
            with connect(
                link, wire_log=log, timeout=self._timeout, checkpoint=self._reporter.checkpoint, tries=2, restore=True
            ) as instrument:
                self._walk_through(instrument)
            self._try("Settings", lambda: _restored(instrument))
        except StationError as error:
            self._diagnosis.problems.append(str(error))
            if isinstance(link, SerialLink):
                self._diagnosis.notes.append(f"Serial ports on this computer: {', '.join(serial_ports()) or 'none'}.")
        for finding in GeoComDialect(log).findings() if log and log.is_file() else ():
            self._found(finding)
        return self._diagnosis

    def _walk_through(self, instrument: Instrument) -> None:
        def attempt(subject: str, test: Callable[[Instrument], str]) -> bool:
            return self._try(subject, partial(test, instrument))

        attempt("Instrument", self._identity)
        attempt("Power", self._power)
        attempt("Automatic power-off", readiness.power_saving)
        attempt("Geometric ppm", readiness.distance_scale)
        attempt("Angle corrections", readiness.angle_corrections)
        attempt("Level", _level)
        attempt("Distance", _distance)
        attempt("Station and orientation", _station)
        is_robotic = attempt("Robotics licence", partial(readiness.require, licence=Licence.ROBOTICS))
        if is_robotic and attempt("Motors", _motors):
            attempt("Aiming", self._aiming)
        if attempt("Imaging licence", partial(readiness.require, licence=Licence.IMAGING)):
            has_card = attempt("Overview camera", self._overview_camera) and attempt(
                "Overview image", partial(self._one_image, camera=Camera.OVERVIEW)
            )
            if Camera.TELESCOPE not in instrument.capabilities.cameras:
                self._diagnosis.notes.append("It has no telescope camera, so a survey ends without close-ups.")
            elif attempt("Telescope camera", _telescope_camera) and has_card:
                attempt("Telescope image", partial(self._one_image, camera=Camera.TELESCOPE))

    def _found(self, finding: str) -> None:
        self._diagnosis.findings.append(finding)
        self._reporter.say(finding)

    def _learn(self, **values: Any) -> None:
        self._diagnosis = replace(self._diagnosis, **values)

    def _try(self, subject: str, test: Callable[[], str]) -> bool:
        try:
            self._found(f"{subject}: {(found := test())}")
            if found == readiness.UNKNOWN:
                self._diagnosis.notes.append(f"{subject}: {found}.")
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
        identity, checksums = instrument.identity(), instrument.checksums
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

    def _aiming(self, instrument: Instrument) -> str:
        telescope = instrument.telescope
        with _turned_back(instrument) as start:
            reading = telescope.measure_prism(ROUND, search=_TRIAL_WINDOW) or telescope.measure_prism(ROUND)
            level = (start[0], math.pi / 2)
            met = telescope.power_search(ROUND, level) if instrument.capabilities.power_search else None
            reading = (met and telescope.measure_prism(ROUND)) or reading
        if met is None:
            self._diagnosis.notes.append("It has no PowerSearch. Aim at two prisms, or a search can take half an hour.")
        if reading is None:
            self._diagnosis.notes.append(f"No prism was measured, so that is untried. {telescope.hindrance}".rstrip())
        found = "no prism found" if reading is None else f"a prism found at {reading.distance:.1f} m"
        return f"ATR {'without' if met is None else 'and'} PowerSearch; {found}"

    def _overview_camera(self, instrument: Instrument) -> str:
        readiness.require_camera(instrument, Camera.OVERVIEW)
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

    def _one_image(self, instrument: Instrument, camera: Camera) -> str:
        card = instrument.card
        numbers, taken = count(1), []

        def new_name() -> ImageName:
            while card.holds(camera, str(name := ImageName("DSCHECK", next(numbers)))):
                pass
            taken.append(str(name))
            return name

        try:
            return self._download(
                instrument, camera, instrument.cameras.take(camera, new_name, None, ASSUMED_DISTANCE_M)
            )
        finally:
            card.discard(camera, taken)

    def _download(self, instrument: Instrument, camera: Camera, exposure: Exposure) -> str:
        card = instrument.card
        card.await_file(camera, exposure.name)
        if camera is Camera.OVERVIEW and card.files(camera) is None:
            self._diagnosis.notes.append("Its card cannot be listed, so images left on it are known by name alone.")
        started = time.monotonic()
        data = card.download(camera, exposure.name)
        seconds = max(time.monotonic() - started, 1e-6)
        (self._scratch / f"{camera.name.lower()}.jpg").write_bytes(data)
        height, width = decode_image(data, exposure.name).shape[:2]
        card.delete(camera, exposure.name)
        if (width, height) != (WIDTH, HEIGHT):
            raise StationError(
                f"The image is {width} x {height} px, not {WIDTH} x {HEIGHT}. Report this, with a bundle."
            )
        self._learn(bytes_per_second=round(len(data) / seconds))
        if seconds > _SLOW_IMAGE_SECONDS and camera is Camera.OVERVIEW:
            self._diagnosis.notes.append(
                f"An image takes {spoken(seconds)}. Use TCP or a higher baud rate, or --leave-on-card."
            )
        return f"{len(data) / 1000:.0f} kB in {seconds:.1f} s, {len(data) / seconds / 1000:.1f} kB/s"


def _restored(instrument: Instrument) -> str:
    if left := instrument.configuration.not_restored:
        raise StationError(f"These could not be put back as they were: {', '.join(left)}. Set them on the instrument.")
    return "as they were, except the cameras' focus, image size, image name and white balance"


@contextlib.contextmanager
def _turned_back(instrument: Instrument) -> Iterator[tuple[float, float]]:
    start = instrument.telescope.angles()
    yield start.hz, start.zenith
    instrument.telescope.turn_to(start.hz, start.zenith)


def _distance(instrument: Instrument) -> str:
    instrument.telescope.set_atmosphere(_TRIAL_AIR)
    distance = instrument.telescope.measure_surface().distance
    return "none came back from where it points" if distance is None else f"{distance:.1f} m without a prism"


def _station(instrument: Instrument) -> str:
    instrument.set_station(*instrument.station())
    instrument.shift_orientation(0.0)
    return "set again to what they were"


def _level(instrument: Instrument) -> str:
    reading = instrument.telescope.angles()
    if reading.warning:
        raise Refused(codes.explain(reading.warning), reading.warning)
    return f"{reading.tilt / GON * 1000:.1f} mgon out of plumb, which the compensator corrects"


def _motors(instrument: Instrument) -> str:
    with _turned_back(instrument) as start:
        instrument.telescope.turn_to(*other_face(*start))
    return "turned to the other face and back"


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
