"""What all parts of the instrument share."""

from dataclasses import dataclass

import numpy as np

from simulator.clock import Clock
from simulator.faults import FaultKind, Trouble
from simulator.mount import EARTH_RADIUS, Mount, Vector, as_sighted
from simulator.switches import Switches
from simulator.targets import Target, parse_targets
from simulator.world import AnyWorld, Hit, Prism

# Whatever the world holds this close to a prism is its own pillar or the wall it is bolted to.
_PRISM_CLEARANCE = 0.5


@dataclass(frozen=True)
class Rig:
    world: AnyWorld
    seed: int
    switches: Switches
    mount: Mount
    clock: Clock
    trouble: Trouble
    rng: np.random.Generator

    def sight_to(self, prism: Prism) -> Vector:
        sight = as_sighted(np.add(prism.mark, (0.0, 0.0, prism.target_height)) - self.mount.centre)
        sight[2] += self.world.refraction_change * (sight[0] ** 2 + sight[1] ** 2) / (2 * EARTH_RADIUS)
        return sight

    def target_on(self, prism: Prism) -> Target:
        return parse_targets(self.switches.prisms).get(prism.id, Target())

    def can_see(self, prism: Prism) -> bool:
        sight = self.sight_to(prism)
        distance = float(np.linalg.norm(sight))
        hit = self.world.cast(self.mount.centre, sight / distance)
        if hit is not None and hit.distance < distance - _PRISM_CLEARANCE:
            return False
        return not any(self.trouble.strikes(kind, prism.id) for kind in (FaultKind.LOST_PRISM, FaultKind.HIDDEN_PRISM))

    def surface_ahead(self) -> Hit | None:
        return self.world.cast(self.mount.centre, self.mount.axes.forward)
