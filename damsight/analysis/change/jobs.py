"""Measures and compares the defects on two threads, and only those whose cached results are out of date."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import shapely

from damsight.analysis.change.cache import path_of, store, stored
from damsight.analysis.change.measurement import Measurer
from damsight.analysis.change.pairs import ChangedPart
from damsight.analysis.change.results import ChangedArea, DefectChange, DefectState, Picture, Trend
from damsight.analysis.change.sizes import corners_of, in_grid, places_in_mm, state_of
from damsight.analysis.change.time_series import Archive, DefectImage, EpochRecord, TimeSeries
from damsight.analysis.change.trends import judge
from damsight.progress import Cancelled, Reporter
from db.files import delete
from db.models import Defect
from geometry.errors import DamsightError
from imaging.ortho.stitcher import in_threads
from imaging.raster import Raster, polygons

_AHEAD = 8  # a long crack takes as long as several stains, and the other thread must not wait for it
Draw = Callable[[Path, DefectImage, Raster, Sequence[ChangedPart] | None], Picture]
"""Writes a defect's picture, with the changes if they are given."""


@dataclass(eq=False)
class MeasuringJob:
    """One defect's states in some epochs and, if `compare`, the change between those two."""

    defect: int
    kind: str
    folder: Path
    fingerprints: dict[int, str]
    compare: bool
    draw: Draw
    reporter: Reporter
    """Its own, so that its warnings can be stored with its results."""
    failures: list[str] = field(default_factory=list)
    """Warnings too, but never stored: they name files, and end when those are back."""
    states: dict[int, DefectState] = field(default_factory=dict)
    change: DefectChange | None = None
    series: TimeSeries | None = None
    """None if nothing is left to do."""


def measure(
    archive: Archive, folder: Path, wanted: Sequence[tuple[Defect, list[int]]], compare: bool, draw: Draw,
    reporter: Reporter,
) -> Iterator[MeasuringJob]:  # fmt: skip
    step = "Comparing defects" if compare else "Measuring defects"
    jobs = (_job(archive, folder, *each, compare, draw, reporter) for each in reporter.track(step, wanted))
    for job in in_threads(_done, jobs, ahead=_AHEAD):
        for warning in (*job.reporter.warnings, *job.failures):
            reporter.warn(warning)
        yield job


def _job(
    archive: Archive, folder: Path, defect: Defect, epochs: list[int], compare: bool, draw: Draw, reporter: Reporter
) -> MeasuringJob:
    own = Reporter()
    own.checkpoint = reporter.checkpoint
    fingerprints = {epoch: archive.fingerprint(defect, epoch) for epoch in epochs}
    job = MeasuringJob(defect.id, defect.observations[-1].kind, folder, fingerprints, compare, draw, own)
    for epoch, fingerprint in fingerprints.items():
        if state := stored(path_of(folder, defect.id, epoch), fingerprint, DefectState):
            job.states[epoch] = state[0]
            own.warnings += state[1]
    # A state that is measured again may come out otherwise, as when an image is lost, and so may the change.
    if (
        compare
        and job.states.keys() == fingerprints.keys()
        and (change := stored(path_of(folder, defect.id, *epochs), "".join(fingerprints.values()), DefectChange))
    ):
        job.change = change[0]
        own.warnings += change[1]
    due = epochs if compare and job.change is None else [epoch for epoch in epochs if epoch not in job.states]
    job.series = archive.time_series(defect, due, own) if due else None
    return job


def _done(job: MeasuringJob) -> MeasuringJob:
    if job.series is not None:
        _work_on(job, job.series)
        job.series = None
    if job.change is not None:
        before, after = (job.states[epoch] for epoch in job.fingerprints)
        job.change = replace(job.change, before=before, after=after)
    return job


def _work_on(job: MeasuringJob, series: TimeSeries) -> None:
    measurer = Measurer(series, job.reporter)
    due = [epoch for epoch in job.fingerprints if epoch not in job.states]
    for index, epoch in enumerate(due):
        measurer.keep_only_for(job.fingerprints if job.compare else due[index:])
        try:
            job.states[epoch] = _state(job, measurer, epoch)
        except Cancelled:
            raise
        except (DamsightError, FileNotFoundError) as error:  # one lost image must not cost the other defects
            job.failures.append(remark := f"Defect {job.defect} cannot be measured in epoch {epoch}: {error}")
            job.states[epoch] = DefectState(epoch, series.records[epoch].date, remark=remark)
            if job.compare:
                state = job.states[epoch]
                job.change = DefectChange(job.defect, job.kind, Trend.NOT_SEEN, remark, state, state)
    if job.compare:
        before, after = (job.states[epoch] for epoch in job.fingerprints)
        job.change = job.change or _change(job, measurer, before, after)


def _state(job: MeasuringJob, measurer: Measurer, epoch: int) -> DefectState:
    measurement, path = measurer.measure(epoch), path_of(job.folder, job.defect, epoch)
    state = state_of(measurement, measurer.series.kind)
    delete(path)  # it must not outlive its image
    if measurement.image is not None:
        state = replace(
            state, picture=job.draw(path.with_suffix(".jpg"), measurement.image, measurer.series.raster, None)
        )
    store(path, job.fingerprints[epoch], state, job.reporter.warnings)
    return state


def _change(job: MeasuringJob, measurer: Measurer, before: DefectState, after: DefectState) -> DefectChange:
    judgement, later = judge(measurer, before.epoch, after.epoch), measurer.measure(after.epoch)
    path, picture = path_of(job.folder, job.defect, before.epoch, after.epoch), None
    delete(path)
    if later.image is not None and before.picture is not None:
        picture = job.draw(path.with_suffix(".jpg"), later.image, measurer.series.raster, judgement.parts)
    areas = (_changed_area(job.defect, part, later.record) for part in judgement.parts)
    bare = (DefectState(before.epoch, before.date), DefectState(after.epoch, after.date))  # they have their own files
    change = DefectChange(
        job.defect, job.kind, judgement.trend, judgement.reason, *bare, judgement.area_mm2, judgement.length_mm,
        judgement.width_mm, tuple(sorted(filter(None, areas), key=lambda a: -a.area_mm2)), picture,
    )  # fmt: skip
    store(path, "".join(job.fingerprints.values()), change, job.reporter.warnings)
    return change


def _changed_area(defect: int, part: ChangedPart, record: EpochRecord) -> ChangedArea | None:
    if not (outlines := polygons(part.region)):
        return None
    outer, *holes = map(corners_of, shapely.get_rings(outlines[0]))
    return ChangedArea(
        defect, round(1e6 * float(part.area_m2), 1), round(1e6 * float(part.uncertainty_m2), 1),
        part.gained, places_in_mm(outer), in_grid(outer, record), tuple(map(places_in_mm, holes)),
        tuple(in_grid(hole, record) for hole in holes),
    )  # fmt: skip
