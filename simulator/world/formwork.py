"""The lattice that casting left on the face: panels, grouped into lifts and blocks with a joint between them."""

from dataclasses import dataclass

import numpy as np

from simulator.world.random_streams import stream
from simulator.world.records import Array, Numbers

PANELS_PER_LIFT = 2
# Width and depth of the V-shaped grooves, in metres.
BLOCK_GROOVE = (0.03, 0.02)
LIFT_GROOVE = (0.014, 0.006)


@dataclass(frozen=True, eq=False)
class Formwork:
    corner: tuple[float, float]  # along and height of panel (0, 0), where a block joint meets a lift joint
    panel: tuple[float, float]
    panels_per_block: int
    tones: Array  # [row, column]: brightness of each panel, about 1
    seams: Array  # [row, column, 2]: how strongly its left and lower edges show, from 0 to 1

    @property
    def lift(self) -> float:
        return self.panel[1] * PANELS_PER_LIFT

    @property
    def block(self) -> float:
        return self.panel[0] * self.panels_per_block

    def nearest_lift_joint(self, height: float) -> float:
        return self.corner[1] + round((height - self.corner[1]) / self.lift) * self.lift

    def tone(self, along: float, height: float) -> float:
        row, column = (height - self.corner[1]) // self.panel[1], (along - self.corner[0]) // self.panel[0]
        return float(self.tones[int(row), int(column)])

    def groove_depth(self, along: Numbers, height: Numbers) -> Numbers:
        from_block = np.abs((along - self.corner[0] + self.block / 2) % self.block - self.block / 2)
        from_lift = np.abs((height - self.corner[1] + self.lift / 2) % self.lift - self.lift / 2)
        block, lift = 1 - from_block / (BLOCK_GROOVE[0] / 2), 1 - from_lift / (LIFT_GROOVE[0] / 2)
        return np.maximum(np.maximum(block * BLOCK_GROOVE[1], lift * LIFT_GROOVE[1]), 0.0)


def lay_formwork(half_span: float, crest: float, panels_per_block: int, seed: int) -> Formwork:
    rng = stream(seed, "formwork")
    width, height = rng.uniform(2.1, 2.5), rng.uniform(1.1, 1.35)
    block, lift = width * panels_per_block, height * PANELS_PER_LIFT
    corner = (-half_span - block * rng.uniform(1, 2), -lift * rng.uniform(1.2, 1.8))
    blocks, lifts = int(2 * half_span / block) + 4, int(crest / lift) + 4
    pours = rng.normal(0, 0.06, (lifts, blocks)) + rng.normal(0, 0.035, (lifts, 1)) + rng.normal(0, 0.03, blocks)
    tones = np.kron(pours, np.ones((PANELS_PER_LIFT, panels_per_block)))
    tones = np.exp(tones + rng.normal(0, 0.022, tones.shape))
    seams = rng.uniform(0.15, 1, (*tones.shape, 2))
    return Formwork(corner, (width, height), panels_per_block, tones.astype(np.float32), seams.astype(np.float32))
