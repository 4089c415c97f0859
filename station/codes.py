"""What each GeoCOM return code means, and what the driver does about it.

The codes of each call are those in GeoComPy's docstrings. The first row that fits the code and the call applies.
"""

from enum import Enum, auto
from typing import NamedTuple

from station import rpc
from station.rpc import Rpc

OK = 0
NO_LICENCE = 27
NO_TARGET = 8710
BAD_ARGUMENTS = (2, 3080)
UNKNOWN_CALL = (5, 3081)
WARNINGS = (1283, 1284, 1288, 1289)
"""The angles are there, but not fully corrected or not guaranteed."""


class Treatment(Enum):
    USE = auto()
    """The call was carried out, and its values are used."""
    NOTHING = auto()
    """No prism, no distance or no file is there: the caller tries the next. Any values are ignored."""
    AIM_AGAIN = auto()
    """The call is repeated, and then the prism counts as not seen."""
    RETRY = auto()
    """The whole operation is repeated, with its modes set again. If that does not help, it stops with the remedy."""
    RECONNECT = auto()
    """The same, and the instrument may have been off: it is waited for, and its set-up is checked."""
    MISSING = auto()
    """The instrument lacks this. An optional call is left out, and any other stops."""
    STOP = auto()


class CodeRule(NamedTuple):
    codes: tuple[int, ...]
    calls: tuple[Rpc, ...]
    """Empty for any call."""
    treatment: Treatment
    cause: str
    remedy: str = ""


USE, NOTHING, AIM_AGAIN, RETRY, RECONNECT, MISSING, STOP = Treatment
_AIMING = (rpc.FINE_ADJUST, rpc.SEARCH, rpc.POWER_SEARCH)
_RANGING = (rpc.DO_MEASURE, rpc.GET_MEASUREMENT)
_OPENING = (rpc.SETUP_LIST, rpc.SETUP_DOWNLOAD, rpc.SETUP_DOWNLOAD_LARGE, rpc.DELETE)
_READING = (rpc.LIST, rpc.DOWNLOAD, rpc.DOWNLOAD_LARGE)
_REPORT = "Report this, with the wire log."
_RESTART = "Switch the instrument off and on. If that does not help, it needs service."
_LEVEL = "Level the instrument, and steady its tripod."
_CABLE = "Check the cable."
_CARD = "Check that the SD card is in the instrument."
_CAMERAS = "Switch the cameras on in the instrument's settings and wait a minute."

# fmt: off
RULES = (
    CodeRule((OK,), (), USE, "no error"),

    # Angles and distances
    CodeRule((1285, 1288, 1289, 1292), _RANGING, NOTHING, "no distance", "Check that the line of sight is free."),
    CodeRule((1285,), (), USE, "angles, but no distance"),
    CodeRule((1283,), (), USE, "not fully corrected", "Level the instrument and switch its compensator on."),
    CodeRule((1284,), (), USE, "accuracy not guaranteed", _LEVEL),
    CodeRule((1288, 1289), (), USE, "angles that may lack the correction for tilt", _LEVEL),
    CodeRule((1290, 8706), (), RETRY, "the angles or the tilt cannot be measured", _LEVEL),
    CodeRule((1291,), (), RETRY, "wrong settings of the distance meter", "Check its mode, its ppm and the weather."),
    CodeRule((1292,), (), RETRY, "a distance measurement failed", "Return the instrument to its home screen."),
    CodeRule((13, 1293), (), RETRY, "busy", "End the measurement that is running on the instrument."),
    CodeRule((3,), (rpc.GET_PRISM_TYPE,), RETRY, "still in reflectorless mode", "Close the app that runs on board."),
    CodeRule((2,), (rpc.SET_PRISM_TYPE,), STOP, "this prism type is not available", "Give the prism by its constant."),
    CodeRule((2,), (rpc.SET_TARGET_TYPE,), STOP, "this target type is not available",
             "Damsight needs an instrument that measures with and without a prism."),
    CodeRule((2,), (rpc.LASER_POINTER,), MISSING, "no laser pointer to switch", _REPORT),
    CodeRule((1, 769), (rpc.LASER_POINTER,), RETRY, "the distance meter does not answer", _RESTART),

    # Motors and automatic aiming (ATR)
    CodeRule((NO_TARGET,), _AIMING, NOTHING, "no prism found",
             "Check that the prism is in view and faces the instrument."),
    CodeRule((8711,), _AIMING, NOTHING, "several prisms in view", "Cover the prisms that are not meant."),
    CodeRule((8712, 8713), _AIMING, NOTHING, "the prism is not seen, as in glare, fog or spray",
             "Shade the objective, wipe the prism, or wait."),
    CodeRule((8708, 8709, 8716), _AIMING, AIM_AGAIN, "the aim on the prism does not settle",
             "Steady the prism and the tripod, or wait for calmer air."),
    CodeRule((8710, 8711, 8712, 8713), (), RETRY, "the instrument looks for a prism where none was asked for",
             "Switch its lock mode off."),
    CodeRule((8704, 8708, 8709, 8716), (), RETRY, "position not reached",
             "Check that nothing, such as the cable, holds the telescope."),
    CodeRule((8707,), (), STOP, "the motors failed, or there are none", f"Free the telescope. {_RESTART}"),
    CodeRule((8714,), (), RETRY, "automatic aiming is off", "Switch ATR on."),
    CodeRule((2,), (rpc.TURN, *_AIMING), STOP, "this direction or search window is not allowed",
             "Switch off any limits of rotation on the instrument."),
    CodeRule((5,), (rpc.SET_ATR, rpc.GET_ATR), MISSING, "no automatic aiming",
             "Damsight needs an instrument with ATR."),

    # Cameras and card
    CodeRule((6,), (rpc.WAIT_FOR_CAMERA,), RETRY, "camera not ready", _CAMERAS),
    CodeRule((13824,), (), RETRY, "camera not ready", _CAMERAS),
    CodeRule((13828,), (), STOP, "image not saved", "The SD card is full or missing: put in one with free space."),
    CodeRule((2,), (rpc.GET_FIELD_OF_VIEW, rpc.GET_CAMERA_POWER), MISSING, "no such camera", _REPORT),
    CodeRule((2, 13056), _OPENING, NOTHING, "no such file, folder or card", _CARD),
    CodeRule((13059,), (rpc.LIST,), NOTHING, "nothing more to list"),
    CodeRule((13059,), _OPENING, MISSING, "the file blocks are too big", _REPORT),
    CodeRule((13059, 13060), _READING, RECONNECT, "the file transfer broke off", _CARD),
    CodeRule((2, 26, 13056, 13060), (rpc.ABORT_LIST, rpc.ABORT_DOWNLOAD), USE, "nothing to abort"),
    CodeRule((13056,), (), RETRY, "cannot reach the file", _CARD),
    CodeRule((26,), _OPENING, RETRY, "another file transfer is open", "Close other programs that use the instrument."),

    # Any call
    CodeRule((2,), (), STOP, "bad parameter", _REPORT),
    CodeRule((4, 14), (), STOP, "a fault inside the instrument", _RESTART),
    CodeRule((5,), (), MISSING, "not implemented on this instrument", _REPORT),
    CodeRule((3081,), (), MISSING, "call unknown to this instrument", _REPORT),
    CodeRule((NO_LICENCE,), (), MISSING, "licence missing",
             "Ask Leica for the GeoCOM licence key, and enter it on the instrument."),
    CodeRule((6, 26), (), RETRY, "not carried out", "Return the instrument to its home screen."),
    CodeRule((8,), (), RETRY, "aborted",
             "Leave the instrument's keys alone. In a replay, the simulator says where the run left the recording."),
    CodeRule((12, 3109), (), RECONNECT, "switched off", "Switch the instrument on, and check its battery."),
    CodeRule((3108,), (), RECONNECT, "asleep", "Wake the instrument, and switch its power saving off."),
    CodeRule((3077,), (), RETRY, "timed out", _CABLE),
    CodeRule((3080,), (), RETRY, "arguments not understood", f"{_CABLE} {_REPORT}"),
    CodeRule((3101,), (), RETRY, "request damaged on the way", _CABLE),
)
# fmt: on
UNDOCUMENTED = CodeRule((), (), STOP, "an error that Damsight does not know", _REPORT)


def rule_for(code: int, call: Rpc | None = None) -> CodeRule:
    return next((r for r in RULES if code in r.codes and (not r.calls or call in r.calls)), UNDOCUMENTED)


def explain(code: int, call: Rpc | None = None) -> str:
    rule = rule_for(code, call)
    return f"{rule.cause} (code {code}). {rule.remedy}".rstrip()
