"""Starting Qt. Where it cannot start, it would end in a traceback or an abort, and under Windows without a word."""

import gc
import os
import sys
from typing import TYPE_CHECKING, NoReturn

from damsight.vc_runtime import load_failure

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

_LINUX_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 "
    "libxcb-keysyms1 libxcb-shape0"
)
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # at the usual 700, collecting takes a third of opening a large project
_WINDOWS_ERROR_ICON = 0x10


def started_application() -> "QApplication":
    try:
        from PySide6.QtCore import QtMsgType, qInstallMessageHandler

        from gui.screen import fitted_application
    except ImportError as error:
        _give_up(load_failure(error) or f"Qt cannot be loaded ({error}). {_library_remedy()}")

    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    def hear(kind: QtMsgType, context: object, message: str) -> None:
        if kind == QtMsgType.QtFatalMsg:
            _give_up(_no_window())

    qInstallMessageHandler(hear)
    application = fitted_application()
    qInstallMessageHandler(None)
    return application


def _no_window() -> str:
    if platform := os.environ.get("QT_QPA_PLATFORM"):
        return f"Qt cannot open a window on the platform {platform!r}. Unset QT_QPA_PLATFORM."
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "There is no screen to open a window on. Start it from a desktop, or use the `damsight` commands."
    return f"Qt cannot open a window: the screen does not answer, or a system library is missing. {_library_remedy()}"


def _library_remedy() -> str:
    if sys.platform == "linux":
        return f"Install the system libraries that it needs; on Debian or Ubuntu: sudo apt install {_LINUX_PACKAGES}"
    return "Install it again: python -m pip install --force-reinstall PySide6-Essentials"


def _give_up(message: str) -> NoReturn:
    if sys.stderr is not None:
        print(f"error: {message}", file=sys.stderr, flush=True)
    elif sys.platform == "win32":  # pythonw has no console
        import ctypes

        ctypes.windll.user32.MessageBoxW(None, message, "Damsight cannot start", _WINDOWS_ERROR_ICON)
    os._exit(1)  # Qt aborts if its handler returns, and an exception does not pass through it
