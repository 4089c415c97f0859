"""The chapter on how the data came about: instrument, weather, set-ups, calibration, settings and warnings."""

from collections.abc import Sequence
from dataclasses import asdict

from sqlalchemy import select

from damsight.analysis.stored_clouds import cloud_rows
from damsight.model.epochs import CAMERA_CHECK, MONITOR, NO_CLOSE_UPS, has_given_date, settings_of
from damsight.model.records import adjustment_of, atmosphere_of, instrument_of, settings_in
from damsight.model.settings import SurveySettings, describe_settings
from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.contents import Contents
from damsight.reports.pdf.setups import setup_blocks
from damsight.reports.wording import number, without_folder
from damsight.words import counted
from db.models import ON_BOARD, BacksightCheck, CameraCorrection, Epoch, Image, ImagePurpose, Run, Setup, Trust

_LISTED_ROUNDS = 3


def quality_chapter(contents: Contents) -> b.Chapter:
    blocks = []
    for epoch in reversed(contents.epochs):
        setups = _setups(contents, epoch)
        role = "this survey" if epoch is contents.epoch else "the earlier survey"
        blocks += [
            b.page(f"Epoch {epoch.number}", f"{role}, {epoch.started:%Y-%m-%d}"),
            b.facts(_facts(contents, epoch, setups)),
            *setup_blocks(contents.project, [setup for setup in setups if setup.prism != ON_BOARD]),
            *_runs(contents, epoch),
        ]
    return b.Chapter("Quality of the survey", blocks)


def doubts_of_quality(contents: Contents) -> list[str]:
    doubts = []
    for epoch in contents.epochs:
        setups = _setups(contents, epoch)
        of_epoch = BacksightCheck.setup_id.in_([setup.id for setup in setups])
        failed = contents.project.session.scalars(select(BacksightCheck).where(of_epoch, ~BacksightCheck.passed)).all()
        images = contents.project.images(epoch.number, *ImagePurpose)
        unchecked = sum(image.trust != Trust.CONFIRMED for image in images)
        found = [
            "a set-up drew warnings"
            * any(setup.prism != ON_BOARD and adjustment_of(setup).warnings for setup in setups),
            f"{counted(len(failed), 'backsight check')} failed" * bool(failed),
            f"{counted(unchecked, 'image')} could not be confirmed by a backsight" * bool(unchecked),
        ]
        if any(found):
            doubts.append(f"In epoch {epoch.number}, {'; '.join(filter(None, found))}. See the quality of the survey.")
    return doubts


def _setups(contents: Contents, epoch: Epoch) -> list[Setup]:
    return [setup for setup in contents.setups if setup.epoch == epoch.number]


def _facts(contents: Contents, epoch: Epoch, setups: Sequence[Setup]) -> list[tuple[str, str]]:
    project = contents.project
    stored = [[i for i in project.images(epoch.number, purpose) if i.file] for purpose in ImagePurpose]
    names = ("close-up" if purpose == ImagePurpose.DETAIL else purpose for purpose in ImagePurpose)
    images = [f"{len(some)} {name}" for name, some in zip(names, stored, strict=True) if some]
    suspect = select(Image.id).join(Setup).where(Setup.epoch == epoch.number, Image.trust == Trust.SUSPECT)
    if unused := len(project.session.scalars(suspect).all()):
        images.append(f"{unused} suspect and not used")
    scans = [f"{row.source}, {number(row.points)} points" for row in cloud_rows(project, epoch.number)]
    surfaces = [
        f"{face.face.name}: " * (len(project.faces()) > 1)
        + f"measured in epoch {scan.measured_in}"
        + (f"; the smooth surface fits to {1000 * scan.rms:.1f} mm RMS" if scan.rms else "")
        for face in project.each_face()
        if (scan := face.scan(epoch.number))
    ]
    return [
        _when(contents, epoch),
        ("Instrument", _each([_instrument(setup) for setup in setups], "not recorded")),
        ("Weather", _each([_weather(contents, setup) for setup in setups if setup.atmosphere], "not recorded")),
        ("Calibration", _calibration(contents, epoch, setups)),
        ("Images", ", ".join(images) or "none"),
        ("Surface", _each(surfaces, "none")),
        ("Dense scans", _each(scans, "none")),
        ("Settings", _settings(settings_of(project, epoch), contents.is_surveyed(epoch)) if setups else "none"),
    ]


def _when(contents: Contents, epoch: Epoch) -> tuple[str, str]:
    if has_given_date(epoch):
        return "Date", f"{epoch.started:%Y-%m-%d}, as stated at the import"
    if not contents.is_surveyed(epoch) and epoch.number in contents.project.epochs_with_data():
        return "Date", f"not stated; imported on {epoch.started:%Y-%m-%d}"
    end = f" to {epoch.finished:%Y-%m-%d %H:%M}" if epoch.finished else ", not marked as finished"
    return "Time (UTC)", f"{epoch.started:%Y-%m-%d %H:%M}{end}"


def _each(lines: Sequence[str], otherwise: str) -> str:
    return "\n".join(dict.fromkeys(lines)) or otherwise


def _instrument(setup: Setup) -> str:
    used = instrument_of(setup)
    details = (("serial number", used.serial), ("firmware", used.firmware))
    text = ", ".join([used.model, *(f"{name} {value}" for name, value in details if value)])
    return text + "; set up on board, so without residuals or backsight checks" * (setup.prism == ON_BOARD)


def _weather(contents: Contents, setup: Setup) -> str:
    air, given = asdict(atmosphere_of(setup)), asdict(settings_in(contents.project.session.get_one(Run, setup.run_id)))
    usual = asdict(SurveySettings())
    units = {"temperature_c": "°C", "pressure_hpa": "hPa", "humidity_percent": "% humidity"}
    return ", ".join(f"{air[key]:.0f} {unit}{' (assumed)' * (given[key] == usual[key])}" for key, unit in units.items())


def _calibration(contents: Contents, epoch: Epoch, setups: Sequence[Setup]) -> str:
    query = select(CameraCorrection).where(CameraCorrection.epoch <= epoch.number).order_by(CameraCorrection.id)
    newest, lines = {(row.serial, row.camera): row for row in contents.project.session.scalars(query)}, []
    for setup in setups:
        for camera in ("overview", "telescope")[: 1 if NO_CLOSE_UPS in epoch.steps_done else 2]:
            row = newest.get((instrument_of(setup).serial, camera))
            found = row and f"calibrated in epoch {row.epoch}, from {row.ties} ties to {row.rms_px:.2f} px RMS"
            checked = ", checked in both faces" * (camera == "overview" and CAMERA_CHECK in epoch.steps_done)
            lines.append(f"{camera} camera: {found or 'factory values'}{checked}")
    return _each(lines, "none")


def _settings(settings: SurveySettings, surveyed: bool) -> str:
    detection = settings.detection
    field = (
        f"; {settings.prism} prisms; control known to {1000 * settings.control_sd_m:g} mm; overlap of "
        f"{100 * settings.overview_overlap:g} % in the overview and {100 * settings.detail_overlap:g} % in close-ups"
    )
    said = ("method", "sensitivity", "prism", "control_sd_m", "overview_overlap", "detail_overlap", "auto")
    others = describe_settings(settings, but=(*said, "temperature_c", "pressure_hpa", "humidity_percent"))
    text = f"{detection.method} detector at sensitivity {detection.sensitivity:g}{field * surveyed}"
    return text + "; candidates accepted automatically" * settings.auto + f"; {others}" * bool(others)


def _runs(contents: Contents, epoch: Epoch) -> list[b.Block]:
    session, own = contents.project.session, select(Run).where(Run.epoch == epoch.number)
    rounds = session.scalars(own.where(Run.command == MONITOR).order_by(Run.id.desc()).limit(_LISTED_ROUNDS + 1)).all()
    runs = sorted([*session.scalars(own.where(Run.command != MONITOR)), *rounds[:_LISTED_ROUNDS]], key=lambda r: r.id)
    more = f"Only the last {_LISTED_ROUNDS} runs of `monitor` are listed."
    said: set[str] = set()
    rows = []
    for run in runs:
        new = [warning for warning in run.warnings if warning not in said]
        said.update(new)
        warnings = new or ["as above" if run.warnings else "none"]
        rows.append([f"{run.started:%Y-%m-%d %H:%M}", run.command, run.outcome or "broken off", warnings[0]])
        rows += [["", "", "", warning] for warning in warnings[1:]]
    if epoch is contents.epoch:
        late = [warning for warning in contents.reporter.warnings if warning not in said]
        rows += [["", "" if index else "this report", "", warning] for index, warning in enumerate(late)]
    rows = [[*row[:-1], without_folder(row[-1], contents.project)] for row in rows]
    return [
        b.heading("Runs and their warnings"),
        b.table(("Begun (UTC)", "Command", "Outcome", "Warnings"), rows, "lllL"),
        *[b.paragraph(more, small=True)] * (len(rounds) > _LISTED_ROUNDS),
    ]
