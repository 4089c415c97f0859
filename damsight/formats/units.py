"""Units by the names that files give them."""

import math
from typing import NamedTuple

from geometry.angles import GON


class Unit(NamedTuple):
    name: str
    size: float  # in metres or radians
    is_angle: bool = False


METRE = Unit("metre", 1.0)
FOOT = Unit("foot", 0.3048)
GONS = Unit("gon", GON, is_angle=True)
DEGREE = Unit("degree", math.pi / 180, is_angle=True)
GRAD = Unit("grad", GON, is_angle=True)
"""A gon in English and a degree in German, so whoever meets it must decide."""

_SPELLINGS = {
    METRE: "m meter meters metre metres muem muea muenn mnhn masl",
    Unit("millimetre", 0.001): "mm millimeter millimeters millimetre millimetres",
    Unit("centimetre", 0.01): "cm centimeter centimeters centimetre centimetres zentimeter",
    Unit("decimetre", 0.1): "dm decimeter decimeters decimetre decimetres dezimeter",
    Unit("kilometre", 1000.0): "km kilometer kilometers kilometre kilometres",
    FOOT: "ft ift foot feet fuss intft internationalfoot internationalfeet",
    Unit("US survey foot", 1200 / 3937): "usft ftus sft usfeet usfoot ussurveyft ussurveyfoot ussurveyfeet",
    Unit("inch", 0.0254): "inch inches",
    Unit("yard", 0.9144): "yd yard yards",
    Unit("mile", 1609.344): "mile miles",
    GONS: "gon gons grads neugrad",
    GRAD: "grad",
    Unit("mgon", GON / 1000, is_angle=True): "mgon",
    Unit("cc", GON / 10_000, is_angle=True): "cc",
    DEGREE: "deg degree degrees altgrad dezimalgrad decimaldegrees",
    Unit("arc second", math.pi / 648_000, is_angle=True): "sec arcsec",
    Unit("radian", 1.0, is_angle=True): "rad radians",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
