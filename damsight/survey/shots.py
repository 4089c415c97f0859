"""Reflectorless measurements, each saved as it is made."""

from collections.abc import Iterable

from damsight.survey.backsight import watch
from damsight.survey.field import Field
from damsight.survey.timing import SHOT_SECONDS
from db.models import Shot, ShotPurpose
from geometry.arrays import Array
from geometry.sight import direction_to


def shoot(field: Field, points: Iterable[Array], purpose: ShotPurpose, defect_id: int | None = None) -> list[Shot]:
    shots = []
    for point in points:
        direction = direction_to(field.centre, point)
        reading = field.instrument.telescope.measure_surface(direction)
        shot = Shot(
            setup=field.setup,
            purpose=purpose,
            defect_id=defect_id,
            face_id=field.project.face.id,
            aimed_at=point.tolist(),
            hz=reading.hz,
            zenith=reading.zenith,
            distance=reading.distance,
            warning=reading.warning,
        )
        field.project.save(shot)
        field.telemetry.strike_off(direction, shot=direction if reading.distance else None)
        watch(field, reading, SHOT_SECONDS)
        shots.append(shot)
    return shots
