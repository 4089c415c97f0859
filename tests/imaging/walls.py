"""Drawn walls for the detector's tests. They owe nothing to the simulator, which the detector was tuned on."""

import cv2
import numpy as np

PIXEL_M = 0.007
SHAPE = (800, 1000)
LIFT_ROW, BLOCK_COLUMN = 300, 640


def noise(seed, sigma, shape=SHAPE):
    field = cv2.GaussianBlur(np.random.default_rng(seed).standard_normal(shape).astype(np.float32), (0, 0), sigma)
    return field / field.std()


def bare_wall():
    """Reflectance: mottled concrete in pours of different shade, a lift joint, a leaning block joint and tie holes."""
    wall = 140 * np.exp(0.025 * noise(1, 0.8) + 0.03 * noise(2, 12))
    wall[LIFT_ROW:] *= 0.92
    joints = np.ones(SHAPE, np.float32)
    joints[LIFT_ROW - 1 : LIFT_ROW + 1] = 0.7
    rows, columns = np.indices(SHAPE)
    joints *= 1 - 0.5 * np.clip(2.5 - np.abs(columns - BLOCK_COLUMN - 0.035 * (rows - LIFT_ROW)), 0, 1)
    for row in range(60, SHAPE[0], 170):
        for column in range(50, SHAPE[1], 170):
            cv2.circle(joints, (column, row), 3, 0.5, -1)
    return wall * joints


def runs_from(column, row):
    """A band with runs of unequal length below it."""
    mask = np.zeros(SHAPE, np.uint8)
    cv2.ellipse(mask, (column, row + 6), (36, 8), 0, 0, 360, 1, -1)
    for offset, length in ((-22, 40), (-10, 75), (2, 130), (13, 60), (23, 30)):
        path = [(column + offset + round(2 * np.sin(drop / 7)), row + drop) for drop in range(6, length, 3)]
        cv2.polylines(mask, [np.array(path)], False, 1, 10)
    return mask > 0


def crack_from(column, row, width=1):
    steps = np.arange(0, 130, 5)
    aside = np.cumsum(np.random.default_rng(3).normal(0, 2, len(steps)))
    path = np.column_stack([column + 0.7 * steps + aside, row + steps]).astype(np.int32)
    return cv2.polylines(np.zeros(SHAPE, np.uint8), [path], False, 1, width) > 0


def scar_at(column, row):
    corners = np.array([(-38, -6), (-20, -27), (12, -30), (37, -9), (30, 20), (2, 31), (-27, 22)])
    return cv2.fillPoly(np.zeros(SHAPE, np.uint8), [corners + np.array([column, row])], 1) > 0


def paint(wall, kind, mask):
    factors = {"crack": 0.5, "efflorescence": 1.45, "seepage": 0.62, "spalling": np.exp(0.2 * noise(4, 1))}
    return np.where(mask, wall * factors[kind], wall)


def shadow():
    """Light: a wavy, soft-edged shadow over the lower right."""
    rows, columns = np.indices(SHAPE)
    return 1 - 0.45 / (1 + np.exp(-(rows + 0.6 * columns - 640 + 25 * np.sin(columns / 70)) / 9))


def photograph(wall):
    grey = cv2.GaussianBlur(wall.astype(np.float32), (0, 0), 0.7) + np.random.default_rng(5).normal(0, 1, SHAPE)
    return cv2.cvtColor(np.clip(grey, 0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)


def box_of(mask):
    rows, columns = np.nonzero(mask)
    return columns.min(), rows.min(), columns.max(), rows.max()
