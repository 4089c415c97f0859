"""Detection over an epoch's stored images, in the background so that the instrument need not wait for it."""

import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property

from damsight.analysis.face.model import FaceModel, face_model, surface_inputs, view_of
from damsight.analysis.ortho.cache_validity import fingerprint
from damsight.analysis.register.agreement import SearchedFrame
from damsight.analysis.register.entries import update_register
from damsight.analysis.register.frames import BORDER_PX, FaceDetection, find_detections
from damsight.analysis.register.lessons import lesson_of
from damsight.analysis.register.merging import merge_detections
from damsight.analysis.register.screening import changes_to_enter
from damsight.analysis.register.searches import kept_search
from damsight.analysis.register.second_opinion import give_second_opinions
from damsight.analysis.stored_images import image_loader
from damsight.model.epochs import DETECTION, mark_step
from damsight.progress import Reporter
from db.models import Epoch, Image, ImagePurpose
from db.project import Project
from geometry.camera import View
from imaging.detection import DetectionSettings
from imaging.detection.network.teaching import Lesson

_MOST_THREADS = 6  # each needs up to 500 MB, and a step must fit in 4 GB


class Detector:
    def __init__(self, project: Project, epoch: Epoch, settings: DetectionSettings, reporter: Reporter) -> None:
        self._reporter = reporter
        self._project, self._epoch, self._settings = project, epoch, settings
        self._worker = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "detection")
        self._jobs: dict[tuple[int, View, FaceModel], Future[list[FaceDetection]]] = {}

    @cached_property
    def _lesson(self) -> Lesson | None:
        learns = self._settings.learn and self._settings.method == "network"
        return lesson_of(self._project, self._reporter) if learns else None

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def start(self, image: Image, model: FaceModel) -> Future[list[FaceDetection]]:
        # The view is part of the key, because a new calibration moves every detection.
        key = (image.id, view := view_of(self._project, image), model)
        if key not in self._jobs:
            load = image_loader(self._project, image)
            lesson = self._lesson if image.purpose == ImagePurpose.OVERVIEW else None  # it is learnt at that scale

            def search() -> list[FaceDetection]:
                return find_detections(load(), view, model, self._settings, lesson)

            if lesson is None:
                search = kept_search(self._project, image, view, model, self._settings, search)
            self._jobs[key] = self._worker.submit(search)
        return self._jobs[key]

    def finish(self, models: Sequence[tuple[Project, FaceModel]], reporter: Reporter) -> None:
        """Brings the register up to date with all of the epoch's images of these faces, and of any that await it."""
        given = {face.face for face, _ in models}
        others = (face for face in self._awaiting() if face.face not in given)
        models = [*models, *((face, face_model(face, self._epoch)) for face in others)]
        work = [
            [
                (image, self.start(image, model))
                for image in face.images(self._epoch.number, ImagePurpose.OVERVIEW, ImagePurpose.SWEEP)
                if image.file
            ]
            for face, model in models
        ]
        for outdated in set(self._jobs.values()) - {job for jobs in work for _, job in jobs}:
            outdated.cancel()
        self._jobs = {key: job for key, job in self._jobs.items() if not job.cancelled()}
        for (face, model), jobs in zip(models, work, strict=True):
            self._enter(face, model, jobs, reporter)
        mark_step(self._project, self._epoch, DETECTION)

    def is_current(self, face: Project) -> bool:
        """Whether its last search rested on what there is now. So work on one face leaves the others as they are."""
        scan = face.scan(self._epoch.number)
        return scan is not None and scan.searched == self._inputs(face)

    def note_earlier_search(self) -> None:
        """Format 0001 did not keep what a search rested on, so its face would seem to await one."""
        for face in self._awaiting() if DETECTION in self._epoch.steps_done else ():
            if scan := face.scan(self._epoch.number):
                scan.searched = self._inputs(face)

    def _awaiting(self) -> list[Project]:
        faces = map(self._project.on, self._project.faces())
        return [
            face
            for face in faces
            if (scan := face.scan(self._epoch.number))
            and scan.searched is None
            and face.image_count(self._epoch.number, ImagePurpose.OVERVIEW)
        ]

    def _inputs(self, face: Project) -> str:
        images = face.images(self._epoch.number, ImagePurpose.OVERVIEW, ImagePurpose.SWEEP)
        sources = [(image.sha256, view_of(face, image)) for image in images]
        return fingerprint(sources, surface_inputs(face, self._epoch, clear_searches=False), self._settings)

    def _enter(
        self, face: Project, model: FaceModel, jobs: Sequence[tuple[Image, Future[list[FaceDetection]]]],
        reporter: Reporter,
    ) -> None:  # fmt: skip
        detections: list[FaceDetection] = []
        frames = []
        for image, job in reporter.track("Detection", jobs):
            if image.purpose == ImagePurpose.OVERVIEW:
                detections += job.result()
                frames.append(SearchedFrame(model.footprint(view_of(self._project, image), BORDER_PX), job.result()))
            else:
                detections += [replace(each, by_telescope=True) for each in job.result()]
        detections += changes_to_enter(face, self._epoch, model, detections, reporter)
        update_register(face, self._epoch, model, merge_detections(detections, model), frames)
        give_second_opinions(face, self._epoch, model, reporter)
        if scan := face.scan(self._epoch.number):
            scan.searched = self._inputs(face)
