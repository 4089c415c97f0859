"""A software Leica MS60 in front of a structure with known truth. It imports nothing of the product."""

from simulator.card import FOREIGN_FILES
from simulator.faults import Fault, FaultKind, random_schedule
from simulator.photograph import Shot
from simulator.replay import Departure, Replay
from simulator.simulation import Simulator
from simulator.switches import Switches
from simulator.world import SCENES, build_world
from simulator.world.deformation import Deformation

__all__ = [
    "FOREIGN_FILES",
    "SCENES",
    "Deformation",
    "Departure",
    "Fault",
    "FaultKind",
    "Replay",
    "Shot",
    "Simulator",
    "Switches",
    "build_world",
    "random_schedule",
]
