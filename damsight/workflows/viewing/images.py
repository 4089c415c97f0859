"""What a window needs to show image files and tiles."""

from imaging.image_files import read_image, read_preview
from imaging.raster import Raster
from imaging.tiles import Tiles

__all__ = ["Raster", "Tiles", "read_image", "read_preview"]
