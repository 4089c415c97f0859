"""The chapter on how the structure has moved, and under what load."""

from damsight.analysis.movement.prisms import history_of
from damsight.model.loads import load_text
from damsight.reports.movement.figures import movement_figures
from damsight.reports.movement.tables import face_table, point_table
from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.contents import Contents
from damsight.reports.pictures import encode_figure

_WIDTH_MM = 165
_METHOD = (
    "± is a 95 % interval, and includes both set-ups. The face is measured square to itself, so a slide along it does "
    "not show. Prisms are measured against the control points that stayed in place. Radial is towards the viewer, and "
    "tangential to the viewer's right."
)


def movement_chapter(contents: Contents) -> b.Chapter | None:
    movement, loads = contents.movement, [[f"Epoch {n}", text] for n, text in loads_in_words(contents).items()]
    figures = movement_figures(contents.project, movement, history_of(contents.project))
    if movement is None and not figures and not loads:
        return None
    pictures = {
        name: b.picture(
            encode_figure(figure, "png"), caption, _WIDTH_MM * figure.get_figheight() / figure.get_figwidth()
        )
        for name, (figure, caption) in figures.items()
    }
    blocks = [
        b.table(("", "Load"), loads, "lL") if loads else b.paragraph("No water level or temperature was entered.")
    ]
    if movement is not None:
        blocks += [b.notes(movement.warnings, boxed=True)] * bool(movement.warnings)
        for title, name, (headings, rows) in (
            ("The face", "Face", face_table(movement.faces)),
            ("The prisms", "Plan", point_table(movement.points)),
        ):
            if rows:
                table = b.table(headings, rows, "L" + "r" * (len(headings) - 1), whole=len(rows) < 20)
                blocks += [b.heading(f"{title}, since epoch {movement.before}"), table, pictures[name]]
        blocks.append(b.paragraph(_METHOD, small=True))
    if "History" in pictures:
        blocks += [b.heading("All rounds"), pictures["History"]]
    return b.Chapter("Movement and load", blocks)


def movement_findings(contents: Contents) -> list[b.Block]:
    """For the summary."""
    if (movement := contents.movement) is None:
        return []
    compared = " or ".join(["the face"] * bool(movement.faces) + ["the prisms"] * bool(movement.points))
    calm = (
        f"No significant movement of {compared} since epoch {movement.before}." if compared else "It was not measured."
    )
    found = b.notes(movement.findings, boxed=True) if movement.findings else b.paragraph(calm)
    return [b.heading("Movement"), found, *(b.paragraph(text, small=True) for text in movement.warnings)]


def loads_in_words(contents: Contents) -> dict[int, str]:
    return {load.epoch: text for load in contents.loads if (text := load_text(load))}
