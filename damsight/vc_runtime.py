"""Microsoft's Visual C++ runtime. numba, ONNX Runtime and pye57 need it, and neither Windows nor Python brings it."""

import ctypes
import os
import sys
from importlib import import_module

_REMEDY = (
    "Install the latest Microsoft Visual C++ Redistributable (vc_redist.x64.exe, from Microsoft's web site), "
    "and start Damsight again."
)
_LIBRARIES = ("msvcp140.dll", "msvcp140_1.dll", "vcruntime140_1.dll")
_AS_DATA_FROM_DEFAULT_FOLDERS = 0x2 | 0x1000


def runtime_problem() -> str | None:
    """Cause and remedy, if the runtime is missing or too old. Always None on other systems than Windows."""
    if sys.platform != "win32":
        return None
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # it is read as the library loads
    try:
        import_module("onnxruntime")  # it needs the most of the runtime, and the newest
    except ImportError as error:
        return load_failure(error)
    return None


def missing_runtime() -> str | None:
    """The same at once, but blind to one that is too old. It runs no library, so Qt still gets the copies it brings."""
    missing = [name for name in _LIBRARIES if not _is_found(name)]
    return f"The Visual C++ runtime is missing ({', '.join(missing)}). {_REMEDY}" if missing else None


def load_failure(error: BaseException | None) -> str | None:
    """Cause and remedy, if a DLL that did not load is at the root of this error."""
    while error is not None:
        if isinstance(error, ImportError) and "DLL load failed" in str(error):
            return missing_runtime() or (
                f"A library does not load ({str(error).strip().rstrip('.')}), most likely because the Visual C++ "
                f"runtime is missing or too old. {_REMEDY}"
            )
        error = error.__cause__ or error.__context__
    return None


def _is_found(library: str) -> bool:
    if sys.platform == "win32":
        try:
            ctypes.WinDLL(library, winmode=_AS_DATA_FROM_DEFAULT_FOLDERS)
        except OSError:
            return False
    return True
