"""GeoCOM's return codes, and what the operator can do about them."""

OK = 0
NOT_IMPLEMENTED = 5
TRANSFER_OPEN = 26
NO_LICENCE = 27
NOT_CORRECTED = 1283
UNKNOWN_RPC = 3081
POSITION_NOT_REACHED = 8704
FILE_ACCESS = 13056
BLOCK_OUT_OF_ORDER = 13059
NO_TRANSFER = 13060
CAMERA_NOT_READY = 13824
IMAGE_NOT_SAVED = 13828

WARNINGS = frozenset({NOT_CORRECTED, 1284})
"""The values are there, but not fully corrected or not guaranteed."""
ANGLES_ONLY = frozenset({1285, 1288, 1289})
"""The reply may still hold a distance. It must not be used."""
NO_DISTANCE = ANGLES_ONLY | {1292}
NO_PRISM = frozenset({8710, 8711})
BAD_ARGUMENTS = frozenset({2, 3080})
UNAVAILABLE = frozenset({NOT_IMPLEMENTED, NO_LICENCE, UNKNOWN_RPC})
TRANSIENT = frozenset({8, TRANSFER_OPEN, 1293, 3077, 3080, 3101, 3108, 3109, POSITION_NOT_REACHED, CAMERA_NOT_READY})

_SEND_LOG = "Report this, with the wire log."
_EXPLANATIONS = {
    2: ("bad parameter", _SEND_LOG),
    NOT_IMPLEMENTED: ("not implemented on this instrument", _SEND_LOG),
    8: ("aborted", "Leave the instrument's keys alone. In a replay: give the options of the recorded run."),
    TRANSFER_OPEN: ("another file transfer is open", "Close other programs that use the instrument."),
    NO_LICENCE: ("licence missing", "Ask Leica for the GeoCOM licence key, and enter it on the instrument."),
    NOT_CORRECTED: ("not fully corrected", "Level the instrument and switch its compensator on."),
    1284: ("accuracy not guaranteed", "Steady the tripod and level the instrument."),
    **dict.fromkeys(NO_DISTANCE, ("no distance", "Check that the line of sight is free.")),
    1290: ("no angle", "Level the instrument."),
    1291: ("bad ppm setting", "Check the temperature and pressure."),
    1293: ("busy", "End the measurement that is running on the instrument."),
    3077: ("timed out", "Check the cable."),
    3080: ("arguments not understood", "Check the cable. " + _SEND_LOG),
    UNKNOWN_RPC: ("call unknown to this instrument", _SEND_LOG),
    3101: ("request damaged on the way", "Check the cable."),
    3108: ("asleep", "Wake the instrument, and switch its power saving off."),
    3109: ("switched off", "Switch the instrument on."),
    POSITION_NOT_REACHED: ("position not reached", "Check that nothing, such as the cable, holds the telescope."),
    8710: ("no prism found", "Check that the prism is in view and faces the instrument."),
    8711: ("several prisms in view", "Cover the prisms that are not meant."),
    8714: ("automatic aiming is off", "Switch ATR on."),
    FILE_ACCESS: ("cannot reach the file", "Check that the SD card is in the instrument."),
    BLOCK_OUT_OF_ORDER: ("file block too big or out of order", _SEND_LOG),
    NO_TRANSFER: ("no file transfer is set up", _SEND_LOG),
    CAMERA_NOT_READY: ("camera not ready", "Switch the cameras on in the instrument's settings and wait a minute."),
    IMAGE_NOT_SAVED: ("image not saved", "The SD card is full or missing: put in one with free space."),
}


def explain(code: int) -> str:
    cause, remedy = _EXPLANATIONS.get(code, ("an error that Damsight does not know", _SEND_LOG))
    return f"{cause} (code {code}). {remedy}"
