"""An image that shows nothing must not count as concrete on which nothing was found."""

from damsight.analysis.stored_images import image_loader
from damsight.survey.field import Field
from db.models import Image, Trust
from imaging.blank import is_blank

REMEDY = "Take the cap off the lens and wipe it, or wait for daylight or for the fog to lift."


def set_aside_if_blank(field: Field, image: Image) -> bool:
    """It is kept as suspect, so the next run takes it again. One that is left on the card is judged by the import."""
    if image.file is None or not is_blank(image_loader(field.project, image)()):
        return False
    image.trust = Trust.SUSPECT
    field.project.save(image)
    field.reporter.warn(f"Images of the {image.camera} camera show nothing at all, and are not used. {REMEDY}")
    return True
