"""The chapter on how the figures were obtained, and what they cannot show."""

from damsight.model.epochs import epochs_with_images
from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.contents import Contents
from damsight.reports.thresholds import LIMITS

_METHOD = (
    "An epoch is one survey. "
    "A total station, set up on the control points, measured the face and photographed it with its overview camera. "
    "A detector marked possible defects in those images. An instrument with a telescope camera then took close-ups of "
    "the accepted ones; the chapter on what was not covered names those that have none.",
    "Images are projected onto the measured surface. Each defect keeps one plane for life, so its pictures of all "
    "epochs have the same scale. Two epochs are aligned and differences of light removed before they are compared. "
    "In a defect's pictures, what was not seen is plain grey.",
    "From the second epoch on, the whole of each face is compared with the epoch before, as far as both have seen it. "
    "What has changed is entered, also if the detector misses it.",
    "A value with ± has that 95 % interval. A difference counts as change only when it is clearly larger than its "
    "interval. What was not seen in both epochs is never reported as change.",
    "A crack narrower than three pixels has an estimated width (≈) or an upper bound (≤). The depth of a spall is the "
    "deepest of a few distance measurements, so the true depth may be greater. Without a dense scan, it passes only "
    "if one and a half times that depth is within the threshold.",
)
_SCANS = (
    "Dense scans were analysed for the chapter on point clouds. A hollow, bulge or crack in them that no image shows "
    "has an entry of its own; a hollow is entered as spalling, though it may be a dent. A scan's outline is taken as "
    "good to one point spacing. Without images of two epochs, growth is judged from these outlines."
)
_LIMITS = (
    "The detector misses defects and raises false alarms. On test photographs of real concrete it missed about one in "
    "four, and far more on concrete unlike any that it was trained on. The absence of an entry does not show that the "
    "concrete is sound.",
    "Only the visible surface is assessed. Wet areas follow the weather and the reservoir; "
    "efflorescence can hide a crack.",
    "Cracks open and close with temperature and load. Damsight shows the load that was entered, and corrects "
    "nothing for it: judge a change against the conditions of both surveys.",
    "The intervals hold for the images. They do not include a wrong classification, or errors of the control points.",
    "Damsight's figures of accuracy come from a simulator, and its driver has not yet been tried on an instrument.",
    "This report supports the judgement of the responsible engineer and does not replace it, nor any other monitoring.",
)


def method_chapter(contents: Contents) -> b.Chapter:
    steps: tuple[str, ...] = _METHOD if epochs_with_images(contents.project) or not contents.analyses else ()
    steps += (_of_widths(contents),) * bool(steps)
    steps += (_SCANS,) * bool(contents.analyses)
    method = [b.heading("Method"), b.notes(steps), b.heading("Limits"), b.notes(_LIMITS)]
    return b.Chapter("Thresholds, method and limits", [*_thresholds(contents), *method])


def _of_widths(contents: Contents) -> str:
    if (row := contents.width_calibration) is None:
        return (
            "Crack widths were not calibrated with the line sheet. Their intervals therefore allow for the camera's "
            "unknown tone curve, with about 0.6 pixels."
        )
    return (
        f"Crack widths were calibrated on {row.created:%Y-%m-%d}, from the close-up {row.image} of the line sheet. "
        f"Its lines were then read to {row.error_px:.2f} pixels."
    )


def _thresholds(contents: Contents) -> list[b.Block]:
    thresholds, rows = contents.thresholds, []
    for section, values in thresholds.values.items():
        parts = (
            _threshold(key, value) + "*" * (not thresholds.is_default(section, key)) for key, value in values.items()
        )
        rows.append((section, "; ".join(parts)))
    origin = "Damsight's defaults, which come from no standard."
    note = f"All are {origin}" if thresholds.are_defaults else f"* Set for this structure. The others are {origin}"
    table = b.table(("Kind", "Listed for attention when over"), rows, "lL", whole=True)
    return [b.heading("Thresholds"), table, b.paragraph(note, small=True)]


def _threshold(key: str, value: float) -> str:
    name, unit = LIMITS[key].name, LIMITS[key].unit
    if key == "new":
        return "every new one" if value else "not for being new"
    return f"{name}: no limit" if value is False else f"{name}\xa0{value:g}\xa0{unit}"
