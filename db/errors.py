from geometry.errors import DamsightError


class ProjectError(DamsightError):
    """The project cannot be opened or written, or does not hold what a step needs."""


class DamagedDatabase(ProjectError):
    """It is not as Damsight left it."""
