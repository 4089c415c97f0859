"""The chapter with the stored analyses of point clouds."""

import numpy as np

from damsight.analysis.clouds.stored import StoredAnalysis
from damsight.reports.clouds.table_text import readable
from damsight.reports.pdf import blocks as b
from damsight.reports.pdf.contents import Contents
from imaging.image_files import ImageError, decode_image

_MOST_ROWS, _ROWS_ON_A_PAGE = 120, 25
_PICTURE_MM = np.array([257.0, 105.0])


def clouds_chapter(contents: Contents) -> b.Chapter | None:
    blocks = [block for index in range(len(contents.analyses)) for block in _pages(contents, index)]
    return b.Chapter("Point clouds", blocks, landscape=True) if blocks else None


def cloud_findings(contents: Contents) -> list[b.Block]:
    """For the summary."""
    rows: list[list[b.Cell]] = [
        [b.cell(one.sheet.title, link=_anchor(index)), _finding(one, text), b.page_number(_anchor(index))]
        for index, one in enumerate(contents.analyses)
        for text in one.sheet.attention
    ]
    return [b.heading("From the point clouds"), b.table(("Analysis", "Finding", "Page"), rows, "lLr")] if rows else []


def _finding(analysis: StoredAnalysis, text: str) -> str:
    return text + " (From scans that have changed since.)" * analysis.stale


def _anchor(index: int) -> str:
    return f"cloud-{index}"


def _pages(contents: Contents, index: int) -> list[b.Block]:
    one = contents.analyses[index]
    sheet, place = one.sheet, one.folder.relative_to(contents.project.folder).as_posix()
    urgent = [*filter(None, [one.caution]), *sheet.attention]
    headings, rows, numeric = readable(sheet.table)
    sides = "".join("r" if is_number else "l" for is_number in numeric)
    more = f"The table shows the first {_MOST_ROWS} of {len(rows)} rows. " * (len(rows) > _MOST_ROWS)
    return [
        b.page(sheet.title, f"From {one.subject}, worked out on {one.written:%Y-%m-%d}", _anchor(index)),
        *([b.notes(urgent, boxed=True)] if urgent else []),
        b.side_by_side([b.facts(sheet.figures)], [b.paragraph(note, small=True) for note in sheet.notes]),
        *(_picture(contents, one, number) for number in range(len(one.pictures))),
        *([b.table(headings, rows[:_MOST_ROWS], sides, whole=len(rows) <= _ROWS_ON_A_PAGE)] if rows else []),
        b.paragraph(f"{more}The table and the cloud with its values are in the project's folder {place}.", small=True),
    ]


def _picture(contents: Contents, analysis: StoredAnalysis, number: int) -> b.Block:
    path, caption = analysis.pictures[number]
    try:
        pixels = decode_image(encoded := path.read_bytes(), path.name)
    except (OSError, ImageError):
        text = f"The picture {path.name} of “{analysis.sheet.title}” is missing or damaged. Run the analysis again."
        contents.reporter.warn(text)
        return b.paragraph(text, small=True)
    return b.picture(encoded, caption, float(pixels.shape[0] * (_PICTURE_MM / pixels.shape[1::-1]).min()))
