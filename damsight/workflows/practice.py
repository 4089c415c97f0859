"""A project to practise on, with a simulator of its own that is started for each epoch."""

import contextlib
import json
import threading
from itertools import count
from pathlib import Path
from typing import IO

from damsight.workflows.simulation import simulator_console
from db.files import write_atomically
from geometry.errors import DamsightError

_SITE = "simulated-site"
_SCENE = "scene.json"
_SEED = 1


class Practice:
    def __init__(self, folder: Path, scene: str) -> None:
        self.folder, self.scene = folder, scene
        self.plugged_in = True
        self._running = contextlib.ExitStack()
        self._lock = threading.RLock()
        self._served: tuple[int, str] | None = None
        self._console: IO[str] | None = None

    @classmethod
    def begin(cls, parent: Path, scene: str) -> "Practice":
        """A new project in `parent`, with the simulated site's control and outline. The simulator is left running."""
        from damsight.workflows.site import init_project

        folder = next(path for number in count(1) if not (path := parent / f"practice-{number}").exists())
        site, practice = folder / _SITE, cls(folder, scene)
        write_atomically(site / _SCENE, json.dumps({"scene": scene}).encode())
        practice.serve(1)
        try:
            init_project(folder, site / "control.csv", outline=site / "outline.csv")
        except BaseException:
            practice.stop()
            raise
        return practice

    @classmethod
    def of(cls, project: Path) -> "Practice | None":
        file = project / _SITE / _SCENE
        try:
            return cls(project, str(json.loads(file.read_bytes())["scene"])) if file.is_file() else None
        except (ValueError, KeyError, TypeError) as error:
            raise DamsightError(f"{file} is damaged. Begin another practice project.") from error

    def serve(self, epoch: int) -> str:
        """The link of a simulator that shows this epoch."""
        with self._lock:
            if self._served is None or self._served[0] != epoch:
                self.stop()
                scene = ("--scene", self.scene, "--seed", str(_SEED), "--epoch", str(epoch))
                starting = simulator_console(*scene, "--site", str(self.folder / _SITE), "--console")
                link, self._console = self._running.enter_context(starting)
                self._served, self.plugged_in = (epoch, link), True
            return self._served[1]

    def aim_at_prism(self, name: str) -> None:
        """As a person at the eyepiece would. The simulated cameras do not show prisms."""
        self._type(f"aim {name}")

    def plug(self, plugged_in: bool) -> None:
        self.plugged_in = plugged_in
        self._type("plug" if plugged_in else "unplug")

    def stop(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._served = self._console = None
            self._running.close()

    def _type(self, line: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # a simulator that has ended shows as a lost link
            if console := self._console:
                print(line, file=console, flush=True)
