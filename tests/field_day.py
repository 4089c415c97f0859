"""A simulated instrument with a project in front of it, and the judging of a register against the truth."""

import contextlib
import math
from dataclasses import dataclass
from datetime import timedelta
from functools import cache

import numpy as np

import damsight
from damsight.analysis.face.model import correction_for, factory_view
from db.models import ImagePurpose, Run
from db.project import open_project
from simulator import FOREIGN_FILES, Simulator, Switches, build_world
from tests.command_line import damsight_command
from tests.skipped_waits import skipped_waits

POSITION_TOLERANCE_M = 0.02
world_for = cache(build_world)


class Hands:
    """An operator who aims at the first prism offered, and then at the corners of some rings."""

    def __init__(self, simulator, rings=()):
        self._simulator = simulator
        self._script = [step for ring in rings for step in (*ring, "hole")]
        self.aimed = []

    def aim_at_prism(self, names):
        self._simulator.aim_at_prism(names[0])
        self.aimed.append(names[0])
        return names[0]

    def next_corner(self, ring, corners):
        step = self._script.pop(0)
        if isinstance(step, str):
            if step == "stop":
                raise KeyboardInterrupt
            return step if self._script else "done"
        self._simulator.aim_at(step)
        return "measure"


@dataclass
class FieldDay:
    simulator: Simulator
    link: str
    project: object
    site: object

    @property
    def truth(self):
        return self.simulator.world.truth()

    def survey(
        self, *, resume=False, progress=None, cancel=None, operator=None, first=(), next_station=False, face=None,
        **settings,
    ):  # fmt: skip
        return damsight.run_survey(
            self.project, self.link, resume=resume, first=first, progress=progress, cancel=cancel, operator=operator,
            next_station=next_station, face=face, settings={"auto": True} | settings,
        )  # fmt: skip

    def survey_to_the_end(self, most_stops=6, resume=False, **settings):
        """Resumes after each clear stop, as an operator would. Returns the last summary and the stops' messages."""
        stops = []
        while True:
            try:
                return self.survey(resume=resume or bool(stops), **settings), stops
            except damsight.DamsightError as stop:
                stops.append(str(stop))
                if len(stops) > most_stops:
                    raise

    def register(self):
        return damsight.list_defects(self.project)

    def command(self, *arguments, **options):
        return damsight_command(arguments[0], self.project, *arguments[1:], **options)

    def judge(self):
        return judge(self.register(), self.truth, self.close_ups())

    def close_ups(self):
        """For each entry, the simulator's own record of the images that the project holds for it."""
        shots = {shot.name: shot for shot in self.simulator.shots}
        with open_project(self.project) as project:
            usable = project.images(project.epochs()[-1].number, ImagePurpose.DETAIL, ImagePurpose.SWEEP)
            return {
                defect.id: [shots[image.card_name] for image in defect.observations[-1].close_ups if image in usable]
                for defect in project.defects()
            }

    def untidiness(self):
        """What a run must never leave behind."""
        card = set(self.simulator.card)
        faults = {
            "the laser pointer is on": self.simulator.laser_on,
            "a transfer is open": self.simulator.transfer_open,
            "someone else's file is gone from the card": not card >= set(FOREIGN_FILES),
            "an image was deleted without a copy": any(
                shot.name not in card and not any(self.project.glob(f"images/*/*/{shot.name}"))
                for shot in self.simulator.shots
                if not shot.name.startswith("DSCHECK")  # those of `check` are meant to go
            ),
        }
        return [fault for fault, present in faults.items() if present]


@contextlib.contextmanager
def field_day(
    folder, scene="small", seed=1, epoch=1, *, serial=False, faults=(), switches=None, outline=True, skip_waits=False,
    **world,
):  # fmt: skip
    """The project is `folder`/project, and is made unless an earlier day has made it."""
    site, project = folder / f"site-{epoch}", folder / "project"
    simulator = Simulator(
        world_for(scene, seed, epoch, **world), seed=seed, faults=faults, switches=Switches(**switches or {})
    )
    simulator.world.write_site(site)
    simulator.warm_up()
    if not project.exists():
        faces = sorted(site.glob("outline-*.csv"))
        only = site / "outline.csv" if outline and not faces else None
        damsight.init_project(project, site / "control.csv", outline=only)
        for file in faces if outline else ():
            damsight.import_outline(project, file, face=file.stem.removeprefix("outline-"))
    with (
        skipped_waits(simulator) if skip_waits else contextlib.nullcontext(),
        simulator.serve_pty() if serial else simulator.serve_tcp() as link,
    ):
        yield FieldDay(simulator, link, project, site)


@dataclass
class Judgement:
    errors: dict
    """Metres from the truth, by the id of each resolvable defect that was found once."""
    entries: dict
    false_entries: list
    failures: list


def position(item):
    return [item[axis] if isinstance(item, dict) else getattr(item, axis) for axis in ("east", "north", "height")]


def judge(register, truth, close_ups=None):
    judgement = Judgement({}, {}, [], [])
    live = [entry for entry in register if entry.status != "masked"]
    explained = set()
    for defect in truth["defects"]:
        near = [e for e in live if math.dist(position(e), position(defect)) < defect["size_m"] / 2 + 0.15]
        explained |= {entry.id for entry in near}
        if not defect["resolvable"]:
            continue
        name = f"{defect['id']} ({defect['kind']})"
        if len(near) != 1:
            judgement.failures.append(f"{name} was found {len(near)} times")
            continue
        judgement.entries[defect["id"]] = entry = near[0]
        judgement.errors[defect["id"]] = error = math.dist(position(entry), position(defect))
        if error > POSITION_TOLERANCE_M:
            judgement.failures.append(f"{name} is {error * 1000:.0f} mm off")
        if close_ups is not None and not is_shown(defect["outline"], close_ups[entry.id]):
            judgement.failures.append(f"{name} is not wholly inside its close-ups")
    judgement.false_entries = [entry for entry in live if entry.id not in explained]
    return judgement


def is_shown(points, shots):
    shown = np.zeros(len(points), bool)
    for shot in shots:
        pixels = shot.project(points)
        shown |= ((pixels >= 0) & (pixels <= np.subtract(shot.view.size, 1))).all(axis=-1)
    return shown.all()


def differences(register, clean):
    """How a register departs from that of the undisturbed run."""
    if [(e.id, e.kind, e.status) for e in register] != [(e.id, e.kind, e.status) for e in clean]:
        return [f"the entries are {[(e.id, e.kind, e.status) for e in register]}"]
    found = []
    for entry, expected in zip(register, clean, strict=True):
        if (gap := math.dist(position(entry), position(expected))) > POSITION_TOLERANCE_M / 2:
            found.append(f"entry {entry.id} lies {gap * 1000:.0f} mm from the clean run's")
        if not entry.detail_images:
            found.append(f"entry {entry.id} has no close-up")
    return found


def camera_error_px(day, camera):
    """The worst in the frame after calibration, against the simulator's own camera."""
    with open_project(day.project) as project:
        image = [i for i in project.images(1, ImagePurpose.CALIBRATION) if i.camera == camera][-2]
        view = correction_for(project, image.setup, camera).view(factory_view(image))
        pixels = np.stack(np.meshgrid(np.linspace(0, 2559, 9), np.linspace(0, 1919, 7)), axis=-1).reshape(-1, 2)
        points = project.grid.to_grid(view.points_at(pixels, 60.0))
    shot = next(shot for shot in day.simulator.shots if shot.name == image.card_name)
    misses = shot.project(points) - pixels
    # The telescope resolves the set-up's own error, which is no fault of the camera.
    return np.linalg.norm(misses - (misses.mean(axis=0) if camera == "telescope" else 0), axis=1).max()


def age(project, days):
    """As if all of an open project's work had been done so long ago."""
    for row in (*project.epochs(), *project.session.query(Run)):
        row.started -= timedelta(days=days)
    project.save()
