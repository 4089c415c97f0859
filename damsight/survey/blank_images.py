"""An image that shows nothing must not count as concrete on which nothing was found."""

import numpy as np

from damsight.analysis.stored_images import image_loader
from damsight.survey.field import Field
from db.models import Image, Trust

REMEDY = "Take the cap off the lens and wipe it, or wait for daylight or for the fog to lift."
_BLOCK_PX = 32  # a mean over so many pixels has no noise left
_LEAST_STEP = 2.0  # grey levels


def set_aside_if_blank(field: Field, image: Image) -> bool:
    """It is kept as suspect, so the next run takes it again. One that is left on the card cannot be judged."""
    if image.file is None:
        return False
    green = image_loader(field.project, image)()[..., 1]
    rows, columns = (length // _BLOCK_PX for length in green.shape)
    blocks = green[: rows * _BLOCK_PX, : columns * _BLOCK_PX].reshape(rows, _BLOCK_PX, columns, _BLOCK_PX).mean((1, 3))
    # Second differences, which the vignetting of an even grey does not have.
    if max(np.abs(np.diff(blocks, 2, axis)).max() for axis in (0, 1)) > _LEAST_STEP:
        return False
    image.trust = Trust.SUSPECT
    field.project.save(image)
    field.reporter.warn(f"Images of the {image.camera} camera show nothing at all, and are not used. {REMEDY}")
    return True
