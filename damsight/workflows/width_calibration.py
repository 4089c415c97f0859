"""Calibrating crack widths with the printed line sheet."""

from dataclasses import asdict, dataclass
from pathlib import Path

from damsight.analysis.change.width_calibration import serials_of
from damsight.analysis.stored_images import image_loader
from damsight.arguments import checks_arguments
from damsight.model.epochs import chosen_epoch
from damsight.model.records import instrument_of
from damsight.outputs import OutputError, write_outputs
from damsight.progress import CancelToken, ProgressCallback, Reporter
from db.errors import ProjectError
from db.models import CameraResponseRow, ImagePurpose
from db.project import Project, open_project
from imaging.cracks import CrackError
from imaging.cracks.line_sheet import SheetCalibration, calibrate, find_sheet
from imaging.image_files import read_image


@dataclass(frozen=True)
class WidthCalibration:
    """How an instrument's telescope camera renders a line."""

    serial: int
    """The instrument's."""
    image: str
    """The name of the close-up of the line sheet."""
    gamma: float
    contrast: float
    """The slope of its contrast curve at mid grey; 1 if it has none."""
    sharpening: float
    """The amount of its unsharp mask; 0 if it has none."""
    blur_px: float
    """One sigma."""
    error_px: float
    """The RMS by which the sheet's own lines are misread afterwards."""
    summary: str
    """All that in words."""


@checks_arguments
def write_line_sheet(file: str | Path) -> Path:
    """Writes the sheet of lines for `calibrate_widths` as a PDF, to be printed on A4."""
    from damsight.reports.line_sheet import line_sheet_pdf

    if Path(file).suffix.lower() != ".pdf":
        raise OutputError(f"{file} is not the name of a PDF file. Give one such as line-sheet.pdf.")
    return write_outputs({Path(file): line_sheet_pdf()})[0]


@checks_arguments
def calibrate_widths(
    project: str | Path,
    *,
    image: str | Path | None = None,
    epoch: int | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelToken | None = None,
) -> WidthCalibration:
    """Finds the tone curve and the blur of the telescope's camera from a close-up of the line sheet, and stores them.

    Without `image`, the sheet is sought among the close-ups of `epoch`, which is by default the latest. The result
    holds for that epoch's instrument, and so for its close-ups of every epoch.
    """
    with open_project(project, write=True) as opened:
        number = chosen_epoch(opened, epoch).number
        if image is None:
            serial, name, found = _among_close_ups(opened, number, Reporter(progress, cancel))
        elif serials := serials_of(opened, number):
            serial, name, found = serials[-1], Path(image).name, calibrate(read_image(Path(image)))
        else:
            raise ProjectError(f"No instrument was set up in epoch {number}. Survey first, or choose another epoch.")
        response = asdict(found.response)
        opened.save(CameraResponseRow(serial=serial, image=name, response=response, error_px=found.error_px))
    figures = "gamma {gamma:.2f}, contrast {contrast:.2f}, sharpening {sharpening:.2f}, blur {blur_px:.2f} px"
    summary = f"Crack widths of instrument {serial} are now calibrated from {name}: {figures.format(**response)}."
    return WidthCalibration(serial, name, **response, error_px=found.error_px, summary=summary)


def _among_close_ups(project: Project, epoch: int, reporter: Reporter) -> tuple[int, str, SheetCalibration]:
    """The newest that shows the sheet well enough."""
    images = [image for image in project.images(epoch, ImagePurpose.DETAIL, ImagePurpose.SWEEP) if image.file]
    refusal = None
    for image in reporter.track("Looking for the line sheet", images[::-1]):
        if find_sheet(pixels := image_loader(project, image)()) is not None:
            try:
                return instrument_of(image.setup).serial, image.card_name, calibrate(pixels)
            except CrackError as error:
                refusal = refusal or f"In {image.card_name}, {error}."
    raise ProjectError(
        refusal
        or f"None of the {len(images)} close-ups of epoch {epoch} shows the whole line sheet. "
        "Take one with `damsight sweep`, or give a file with --image."
    )
