"""A cooling tower and a tank with known truth, as a scanner sees them from several stations."""

from simulator.shells.plans import SHELL_SCENES
from simulator.shells.site import ShellSite

__all__ = ["SHELL_SCENES", "ShellSite"]
