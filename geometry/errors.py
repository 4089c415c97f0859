"""The root of every expected failure. It lives in the lowest layer so that all the others can raise it."""


class DamsightError(Exception):
    """A refusal whose message names the cause and the remedy, fit to be shown to the operator as it is."""


class GeometryError(DamsightError):
    """The measurements do not determine what was asked for."""


class OutOfSight(GeometryError):
    """The station sees too little of a face. Another may see it."""
