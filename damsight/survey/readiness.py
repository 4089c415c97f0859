"""Settings left on the instrument that would spoil a survey without a sign. `check` names them, and a step acts."""

import math

from damsight.progress import Reporter
from damsight.survey.timing import spoken
from station.card import Camera
from station.errors import StationError
from station.instrument import Instrument, Licence

UNKNOWN = "the instrument does not say; look it up in its settings"
_NEGLIGIBLE_PPM = 1.0


def require(instrument: Instrument, licence: Licence) -> str:
    capabilities = instrument.capabilities
    present = capabilities.robotics if licence is Licence.ROBOTICS else capabilities.imaging
    if present is False:
        raise StationError(
            f"The instrument lacks the GeoCOM {licence.name.title()} licence. "
            "Ask Leica for the licence key, and enter it on the instrument."
        )
    return "present" if present else "the instrument does not say"


def require_camera(instrument: Instrument, camera: Camera) -> None:
    if camera not in instrument.capabilities.cameras:
        raise StationError(
            f"The instrument has no {camera.name.lower()} camera, which this needs. Use one that has, such as an MS60. "
            "`damsight setup` and `scan` need no camera."
        )


def distance_scale(instrument: Instrument) -> str:
    """It is not undone here, since no source says whether Captivate applies it to the distances that it sends."""
    ppm = instrument.configuration.geometric_ppm()
    if ppm is not None and abs(ppm) > _NEGLIGIBLE_PPM:
        raise StationError(
            f"A geometric ppm of {ppm:+.0f} is set on the instrument, which changes 100 m by {ppm / 10:+.1f} mm. "
            "Set its scale factor to 1 and its geometric ppm to 0, or open a job that has none."
        )
    return UNKNOWN if ppm is None else "none"


def angle_corrections(instrument: Instrument) -> str:
    """A set-up in two faces hides their absence, but shots and images in face I would keep the error."""
    off = instrument.configuration.corrections_off()
    if off:
        raise StationError(
            f"The instrument's angle corrections for {' and '.join(off)} are off. Switch them on in its settings."
        )
    return UNKNOWN if off is None else "all four are on"


def power_saving(instrument: Instrument) -> str:
    seconds = instrument.configuration.power_off_seconds()
    if seconds is not None and math.isfinite(seconds):
        raise StationError(
            f"Automatic power-off ends the instrument's day after {spoken(seconds)} without work, as in a review. "
            "Switch it off in its settings."
        )
    return UNKNOWN if seconds is None else "off"


def prepare(instrument: Instrument, reporter: Reporter) -> None:
    """Mends what can be mended and says so, and refuses to go on with distances or angles that would be wrong."""
    configuration = instrument.configuration
    unknown = {"has a geometric ppm": distance_scale(instrument) == UNKNOWN}
    if (off := configuration.corrections_off()) and configuration.switch_corrections_on():
        reporter.warn(f"The instrument's angle corrections for {' and '.join(off)} were off, and are now on.")
    elif off:
        angle_corrections(instrument)
    unknown["has its angle corrections off"] = off is None
    try:
        unknown["switches itself off"] = power_saving(instrument) == UNKNOWN
    except StationError as problem:
        mended = configuration.stay_on()
        reporter.warn("The instrument's automatic power-off was on, and is now off." if mended else str(problem))
    if unsaid := [what for what, is_unknown in unknown.items() if is_unknown]:
        reporter.warn(f"The instrument does not say whether it {', or '.join(unsaid)}. Look it up in its settings.")
