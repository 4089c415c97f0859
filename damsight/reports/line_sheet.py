"""The line sheet as a PDF to print."""

import io

import shapely
from matplotlib.figure import Figure
from shapely.plotting import patch_from_polygon

from imaging.cracks.line_sheet import LINES_MM, PAGE_MM, printed

_INSTRUCTIONS = (
    "Print with a laser printer on matt paper, at its best quality.\n"
    "Fix the sheet flat on the face, in even light and out of the sun.\n"
    "Take one close-up with the settings that you use for cracks.\n"
    "Then run: damsight calibrate-widths"
)


def line_sheet_pdf() -> bytes:
    width, height = PAGE_MM
    figure = Figure(figsize=(width / 25.4, height / 25.4))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0), frameon=False, xticks=[], yticks=[])
    axes.add_patch(patch_from_polygon(shapely.orient_polygons(printed()), facecolor="black", linewidth=0))
    axes.text(width / 2, 26, "Damsight line sheet", ha="center", fontsize=18)
    axes.text(width / 2, 36, f"Lines of {', '.join(f'{mm:g}' for mm in LINES_MM.values())} mm", ha="center")
    axes.text(width / 2, 178, _INSTRUCTIONS, ha="center", va="center", linespacing=1.5)
    figure.savefig(pdf := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return pdf.getvalue()
