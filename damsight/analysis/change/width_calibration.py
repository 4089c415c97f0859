"""The stored response of an instrument's telescope camera."""

from sqlalchemy import select

from damsight.model.records import instrument_of, record
from db.models import CameraResponseRow, Setup
from db.project import Project
from imaging.cracks.camera_response import CameraResponse


def serials_of(project: Project, epoch: int) -> list[int]:
    """Of the instruments that were set up in it, the last one last."""
    setups = project.session.scalars(select(Setup).where(Setup.epoch == epoch).order_by(Setup.id.desc()))
    return list(dict.fromkeys(instrument_of(setup).serial for setup in setups))[::-1]


def calibration_for(project: Project, epoch: int) -> CameraResponseRow | None:
    """The newest for the epoch's instrument. None too if it had several, whose close-ups may lie side by side."""
    if len(serials := serials_of(project, epoch)) != 1:
        return None
    query = select(CameraResponseRow).where(CameraResponseRow.serial == serials[0])
    return project.session.scalar(query.order_by(CameraResponseRow.id.desc()))


def response_for(project: Project, epoch: int) -> CameraResponse | None:
    row = calibration_for(project, epoch)
    return record(CameraResponse, row.response) if row else None
