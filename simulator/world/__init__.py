"""A concrete structure with known truth, as a distance meter and a camera see it."""

from simulator.world.records import Hit, Prism, View, Weather
from simulator.world.scenes import SCENES
from simulator.world.world import AnyWorld, World, build_world

__all__ = ["SCENES", "AnyWorld", "Hit", "Prism", "View", "Weather", "World", "build_world"]
