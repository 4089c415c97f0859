"""Where the instrument stands and how its circle is turned, from sightings of control points."""

from geometry.resection.adjustment import Deviations, Residual
from geometry.resection.sightings import Sighting
from geometry.resection.solution import Resection, resect

__all__ = ["Deviations", "Resection", "Residual", "Sighting", "resect"]
