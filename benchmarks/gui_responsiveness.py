"""How long the window's event loop stalls during scan, overview and close-ups. The target is 100 ms at most.

A timer ticks every 5 ms in the real window, while it surveys a practice project. A stall is the time between two
ticks. `busy` is the processor time that the window's process, with all its threads, used in one: on a loaded machine
it tells a stall of Damsight's making from a wait for a free core. Without a display, Qt draws off screen.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

TARGET_MS = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", default="dam", choices=("dam", "small"))
    scene = parser.parse_args().scene
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

    import numpy as np
    from PySide6.QtCore import QSettings, Qt, QTimer
    from PySide6.QtWidgets import QApplication

    from gui import theme
    from gui.session import Session
    from gui.window import Window
    from tests.gui.surveyor import Surveyor

    application = QApplication([])
    theme.apply(application)
    ticks: list[tuple[float, float]] = []
    timer = QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: ticks.append((time.perf_counter(), time.process_time())))
    timer.start()
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        session = Session(QSettings(str(Path(folder) / "settings.ini"), QSettings.Format.IniFormat))
        session.remember("projects folder", folder)
        session.remember("simulated timeout", 15.0)
        window = Window(session)
        window.resize(1366, 768)
        window.show()
        user = Surveyor(window, patience=3600)
        try:
            window.start.scene.setCurrentIndex(window.start.scene.findData(scene))
            user.do(window.start.try_button)
            user.go_on("setup")
            user.set_up_by_aiming()
            print(f"{'step':10}{'seconds':>8}{'ticks':>8}{'99.9 % ms':>11}{'longest ms':>12}{'busy ms':>9}")
            for name in ("scan", "overview", "review", "close-ups"):
                page = user.go_on(name)
                if name == "review":
                    user.accept_all()
                    continue
                ticks[:] = [(time.perf_counter(), time.process_time())]
                user.do(page.start_button)
                stalls, busy = np.diff(ticks, axis=0).T * 1000
                worst = max(worst, stalls.max())
                print(
                    f"{name:10}{stalls.sum() / 1000:8.1f}{len(stalls):8}{np.percentile(stalls, 99.9):11.0f}"
                    f"{stalls.max():12.0f}{np.minimum(busy, stalls).max():9.0f}",
                    flush=True,
                )
        finally:
            session.tasks.stop()
            user.settle()
            window.close()
    print(f"Longest stall {worst:.0f} ms; the target of {TARGET_MS} ms is {'met' if worst <= TARGET_MS else 'missed'}.")
    sys.exit(int(worst > TARGET_MS))


if __name__ == "__main__":
    main()
