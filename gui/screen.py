"""The whole window must be in view, also where the desktop's scale leaves little room, as 150 % does on a laptop."""

import math
import os
import sys

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QApplication

LEAST_WINDOW = QSize(1270, 630)
"""In logical pixels. Every page fits into it."""
_TITLE_BAR_PX = 30
_SCALE_STEP = 0.125


def fitting_scale(room: QSize, scale: float) -> float:
    """The largest scale, up to the desktop's, at which the window fits into `room`. It is never made less than 1."""
    share = min(room.width() / LEAST_WINDOW.width(), room.height() / (LEAST_WINDOW.height() + _TITLE_BAR_PX))
    if share >= 1 or scale <= 1:
        return scale
    return max(1.0, math.floor(scale * share / _SCALE_STEP) * _SCALE_STEP)


def fitted_application() -> QApplication:
    """Qt fixes the scale as it starts, and knows the screen only afterwards. So it may have to start twice."""
    application = QApplication(sys.argv[:1])
    screen = application.primaryScreen()
    scale = screen.devicePixelRatio()
    if (fitting := fitting_scale(screen.availableSize(), scale)) == scale:
        return application
    application.shutdown()
    os.environ["QT_SCALE_FACTOR"] = str(_asked_factor() * fitting / scale)
    return QApplication(sys.argv[:1])


def _asked_factor() -> float:
    """Qt multiplies the desktop's scale by it, and ignores one that is no positive number."""
    try:
        return factor if (factor := float(os.environ.get("QT_SCALE_FACTOR", ""))) > 0 else 1.0
    except ValueError:
        return 1.0
