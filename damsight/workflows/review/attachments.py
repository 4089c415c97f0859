"""Photographs that the operator adds to a defect."""

import hashlib
from pathlib import Path

from sqlalchemy import select

from damsight.analysis.register.journal import undoable
from damsight.workflows.review.decisions import latest_observations
from db.errors import ProjectError
from db.files import write_atomically
from db.models import Attachment
from db.project import open_project
from imaging.image_files import IMAGE_SUFFIXES, read_image


def attach_photograph(project: str | Path, defect: int, file: str | Path) -> Path:
    """Copies it into the project, byte for byte, and returns the copy."""
    file = Path(file)
    read_image(file)  # the report must be able to show it
    data, suffix = file.read_bytes(), file.suffix.lower()
    checksum = hashlib.sha256(data).hexdigest()
    # Named by its contents, since cameras repeat their names.
    stored = f"attachments/{checksum[:16]}{suffix if suffix in IMAGE_SUFFIXES else ''}"
    with open_project(project, write=True) as opened, undoable(opened, f"attach {file.name} to {defect}"):
        epoch = latest_observations(opened, [defect])[defect].epoch
        write_atomically(opened.path_of(stored), data)
        known = select(Attachment).where(Attachment.defect_id == defect, Attachment.sha256 == checksum)
        if opened.session.scalar(known) is None:
            opened.save(Attachment(defect_id=defect, epoch=epoch, name=file.name, file=stored, sha256=checksum))
        return opened.path_of(stored)


def detach_photograph(project: str | Path, defect: int, name: str) -> None:
    """By its own name or that of the copy. The copy stays, so that this can be undone."""
    with open_project(project, write=True) as opened:
        epoch = latest_observations(opened, [defect])[defect].epoch
        attached = opened.session.scalars(select(Attachment).where(Attachment.defect_id == defect)).all()
        named = [one for one in attached if Path(name).name in (one.name, Path(one.file).name)]
        if len(named) != 1:
            choice = ", ".join(f"{one.file} ({one.name})" for one in named or attached)
            raise ProjectError(
                f"Defect {defect} has {len(named) or 'no'} photographs called {name}. "
                + (f"Choose from {choice}." if choice else "Check the id.")
            )
        if named[0].epoch != epoch:
            raise ProjectError(f"{named[0].name} belongs to the record of epoch {named[0].epoch}. Add a note instead.")
        with undoable(opened, f"detach {named[0].name} from {defect}"):
            opened.session.delete(named[0])
