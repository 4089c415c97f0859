"""What all pictures of the face share."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from damsight.outputs import write_outputs
from db.project import Project

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MASKED_COLOUR = "#555555"


def encode_figure(figure: "Figure", kind: str, quality: int | None = None) -> bytes:
    """`kind` is png or jpg."""
    figure.savefig(encoded := io.BytesIO(), format=kind, pil_kwargs=None if quality is None else {"quality": quality})
    return encoded.getvalue()


def save_figure(figure: "Figure", project: Project, name: str) -> Path:
    """Into the project's `pictures`, as the JPEG or PNG that the name says."""
    path = project.folder / "pictures" / name
    write_outputs({path: encode_figure(figure, path.suffix[1:], 90 if path.suffix == ".jpg" else None)})
    return path
