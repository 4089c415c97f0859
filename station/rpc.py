"""Every GeoCOM call that the driver makes. codes.py says what their answers mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from station.codec import decode_block, decode_double, decode_integer, decode_string
from station.errors import BadReply

ORDINARY_SECONDS = 15.0
DISTANCE_WAIT_MS = 10_000
CAMERA_WAIT_MS = 35_000

_DECODERS: dict[str, Callable[[str], Any]] = {
    "i": decode_integer,
    "d": decode_double,
    "s": decode_string,
    "t": lambda field: None,  # a time stamp, which nothing uses
}


@dataclass(frozen=True)
class Rpc:
    number: int
    name: str
    returns: str = ""
    """A letter for each value: integer, double, string, time stamp; or B for a file block."""
    seconds: float = ORDINARY_SECONDS
    jitter: float = 0.0
    """How far the values of two calls in a row may differ."""

    @property
    def licence(self) -> str | None:
        return {"AUT": "Robotics", "CAM": "Imaging"}.get(self.name[:3])

    def decode(self, fields: Sequence[str]) -> tuple[Any, ...]:
        if self.returns == "B":
            return (decode_block(fields),)
        if len(fields) != len(self.returns):
            raise BadReply(f"{self.name} gave {len(fields)} values instead of {len(self.returns)}")
        return tuple(_DECODERS[letter](field) for letter, field in zip(self.returns, fields, strict=True))


_ANGLE_JITTER = 5e-5

NULL = Rpc(0, "COM_NullProc")
SET_DIGITS = Rpc(107, "COM_SetDoublePrecision")
GET_DIGITS = Rpc(108, "COM_GetDoublePrecision", "i")
GET_SERIAL = Rpc(5003, "CSV_GetInstrumentNo", "i")
GET_NAME = Rpc(5004, "CSV_GetInstrumentName", "s")
GET_FIRMWARE = Rpc(5034, "CSV_GetSWVersion", "iii")
GET_POWER = Rpc(5039, "CSV_CheckPower", "iii", jitter=1)
GET_TEMPERATURE = Rpc(5011, "CSV_GetIntTemp", "d", jitter=1)
CHECK_PROPERTY = Rpc(5139, "CSV_CheckProperty", "i")
SET_POWER_SAVING = Rpc(14002, "SUP_SetConfig")
GET_POWER_SAVING = Rpc(14001, "SUP_GetConfig", "iii")

SET_STATION = Rpc(2010, "TMC_SetStation")
GET_STATION = Rpc(2009, "TMC_GetStation", "dddd")
SET_ORIENTATION = Rpc(2113, "TMC_SetOrientation")
GET_ANGLES = Rpc(2003, "TMC_GetAngle1", "dddtdddti", jitter=_ANGLE_JITTER)
DO_MEASURE = Rpc(2008, "TMC_DoMeasure")
GET_MEASUREMENT = Rpc(2167, "TMC_GetFullMeas", "dddddddt", DISTANCE_WAIT_MS / 1000 + 10, _ANGLE_JITTER)
SET_ATMOSPHERE = Rpc(2028, "TMC_SetAtmCorr")
GET_ATMOSPHERE = Rpc(2029, "TMC_GetAtmCorr", "dddd")
SET_PPM = Rpc(2148, "TMC_SetAtmPpm")
GET_PPM = Rpc(2151, "TMC_GetAtmPpm", "d")
GET_TOTAL_PPM = Rpc(2126, "TMC_GetSlopeDistCorr", "dd")
GET_GEOMETRIC_PPM = Rpc(2154, "TMC_GetGeoPpm", "idddd")
SET_CORRECTIONS = Rpc(2016, "TMC_SetAngSwitch")
GET_CORRECTIONS = Rpc(2014, "TMC_GetAngSwitch", "iiii")
SET_COMPENSATOR = Rpc(2006, "TMC_SetInclineSwitch")
GET_COMPENSATOR = Rpc(2007, "TMC_GetInclineSwitch", "i")
SET_EDM_MODE = Rpc(2020, "TMC_SetEdmMode")
GET_EDM_MODE = Rpc(2021, "TMC_GetEdmMode", "i")
SET_TARGET_TYPE = Rpc(17021, "BAP_SetTargetType")
GET_TARGET_TYPE = Rpc(17022, "BAP_GetTargetType", "i")
SET_PRISM_TYPE = Rpc(17008, "BAP_SetPrismType")
GET_PRISM_TYPE = Rpc(17009, "BAP_GetPrismType", "i")
SET_PRISM_CONSTANT = Rpc(2024, "TMC_SetPrismCorr")
GET_PRISM_CONSTANT = Rpc(2023, "TMC_GetPrismCorr", "d")
LASER_POINTER = Rpc(1004, "EDM_Laserpointer")

TURN = Rpc(9027, "AUT_MakePositioning", seconds=30)
FINE_ADJUST = Rpc(9037, "AUT_FineAdjust", seconds=30)
SEARCH = Rpc(9029, "AUT_Search", seconds=120)
GET_SEARCH_AREA = Rpc(9042, "AUT_GetSearchArea", "ddddi")
POWER_SEARCH = Rpc(9051, "AUT_PS_SearchNext", seconds=120)
LIMIT_POWER_SEARCH = Rpc(9048, "AUT_PS_EnableRange")
SET_LOCK = Rpc(18007, "AUS_SetUserLockState")
GET_LOCK = Rpc(18008, "AUS_GetUserLockState", "i")
SET_ATR = Rpc(18005, "AUS_SetUserAtrState")
GET_ATR = Rpc(18006, "AUS_GetUserAtrState", "i")

SET_CAMERA_POWER = Rpc(23637, "CAM_SetCameraPowerSwitch")
GET_CAMERA_POWER = Rpc(23636, "CAM_GetCameraPowerSwitch", "i")
WAIT_FOR_CAMERA = Rpc(23638, "CAM_WaitForCameraReady", seconds=CAMERA_WAIT_MS / 1000 + 10)
SET_CAMERA_PROPERTIES = Rpc(23633, "CAM_SetCameraProperties")
SET_IMAGE_NAME = Rpc(23622, "CAM_SetActualImageName")
TAKE_IMAGE = Rpc(23623, "CAM_TakeImage", seconds=60)
SET_WHITE_BALANCE = Rpc(23626, "CAM_SetWhiteBalanceMode")
SET_ZOOM = Rpc(23608, "CAM_SetZoomFactor")
GET_ZOOM = Rpc(23609, "CAM_GetZoomFactor", "i")
GET_FIELD_OF_VIEW = Rpc(23619, "CAM_GetCameraFoV", "dd")
GET_INTERIOR = Rpc(23602, "CAM_OVC_ReadInterOrient", "dddd")
GET_EXTERIOR = Rpc(23603, "CAM_OVC_ReadExterOrient", "dddddd")
GET_CROSSHAIR = Rpc(23671, "CAM_OAC_GetCrossHairPos", "dd")
AUTOFOCUS = Rpc(23662, "CAM_AF_SingleShotAutofocus", seconds=30)
CONTINUOUS_AUTOFOCUS = Rpc(23669, "CAM_AF_ContinuousAutofocus")
FOCUS_TO_DISTANCE = Rpc(23652, "CAM_AF_PositFocusMotorToDist", seconds=30)

SETUP_LIST = Rpc(23306, "FTR_SetupList")
LIST = Rpc(23307, "FTR_List", "isiiiiiiii")
ABORT_LIST = Rpc(23308, "FTR_AbortList")
SETUP_DOWNLOAD = Rpc(23303, "FTR_SetupDownload", "i")
DOWNLOAD = Rpc(23304, "FTR_Download", "B")
SETUP_DOWNLOAD_LARGE = Rpc(23313, "FTR_SetupDownloadLarge", "i")
DOWNLOAD_LARGE = Rpc(23314, "FTR_DownloadXL", "B")
ABORT_DOWNLOAD = Rpc(23305, "FTR_AbortDownload")
DELETE = Rpc(23309, "FTR_Delete", "i")
