"""Searching the images of a sweep once they have come in from the card."""

import contextlib

from damsight.analysis.face.model import face_model
from damsight.analysis.register.detection import Detector
from damsight.model.epochs import DETECTION, SWEEP_SEARCH_DUE, mark_step, recorded_run, settings_of
from damsight.progress import Reporter
from db.models import Epoch, ImagePurpose
from db.project import Project


def search_sweeps(project: Project, epoch: Epoch, reporter: Reporter) -> None:
    """If that is due. Until it has ended it stays so, and the next import or field step goes on with it."""
    if SWEEP_SEARCH_DUE not in epoch.steps_done:
        return
    if any(project.observations(later.number) for later in project.epochs() if later.number > epoch.number):
        reporter.warn(
            f"The sweep of epoch {epoch.number} is stored, but is not searched, since the register has moved on to a "
            "later epoch. Search its images with `damsight detect`, and draw what they show in the review."
        )
    else:
        faces = (face for face in map(project.on, project.faces()) if face.scan(epoch.number))
        swept = [face for face in faces if face.images(epoch.number, ImagePurpose.SWEEP)]
        was_open = DETECTION not in epoch.steps_done and project.images(epoch.number, ImagePurpose.OVERVIEW)
        settings = settings_of(project, epoch)
        with (
            recorded_run(project, epoch, "detect", settings, reporter),
            contextlib.closing(Detector(project, epoch, settings.detection, reporter)) as detector,
        ):
            detector.finish([(face, face_model(face, epoch)) for face in swept], reporter)
        mark_step(project, epoch, DETECTION, done=not was_open)  # an overview that was cut short stays so
    mark_step(project, epoch, SWEEP_SEARCH_DUE, done=False)
