"""A gravity dam of plane facets, with several faces and things that hide them, seen from three stations."""

from simulator.world.gravity.world import GravityWorld

__all__ = ["GravityWorld"]
