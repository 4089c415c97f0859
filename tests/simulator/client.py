"""A bare client that talks to the simulator without a socket. It shares no code with the simulator's parser."""

import csv
import math
from functools import cache

import numpy as np

from simulator import Simulator, Switches, build_world

GON = math.pi / 200


@cache
def small_world():
    return build_world("small", 1)


def wall_point(world):
    """The centre of the first defect, in national-grid coordinates."""
    defect = world.truth()["defects"][0]
    return np.array([defect["east"], defect["north"], defect["height"]])


def prism_point(world, prism):
    return world.origin + prism.mark + (0, 0, prism.target_height)


def axis_point(world):
    return world.origin + world.station + (0, 0, world.instrument_height)


def angles_to(world, point_grid):
    east, north, up = point_grid - axis_point(world)
    return math.atan2(east, north) % math.tau, math.atan2(math.hypot(east, north), up)


def difference(angle, other):
    return (angle - other + math.pi) % math.tau - math.pi


class Client:
    def __init__(self, faults=(), seed=0, world=None, **switches):
        self.world = world or small_world()
        self.simulator = Simulator(self.world, seed=seed, switches=Switches(**switches), faults=faults)

    def send(self, line, baud=None):
        return b"".join(self.simulator.on_line(line.encode("latin-1"), baud).pieces).decode("latin-1")

    def call(self, rpc, *arguments):
        """The reply's non-zero code, or 0, and its fields."""
        fields = (f"{argument:.15f}" if isinstance(argument, float) else str(argument) for argument in arguments)
        head, _, tail = self.send(f"%R1Q,{rpc},7:{','.join(fields)}").removesuffix("\r\n").partition(":")
        code, *values = next(csv.reader([tail]))
        return int(head.split(",")[1]) or int(code), values

    def code(self, rpc, *arguments):
        return self.call(rpc, *arguments)[0]

    def ok(self, rpc, *arguments):
        code, values = self.call(rpc, *arguments)
        assert code == 0, f"{rpc} gave {code}"
        return values

    def numbers(self, rpc, *arguments):
        return [float(value) for value in self.ok(rpc, *arguments)]

    def centre_on(self, prism):
        self.simulator.aim_at_prism(prism.id)
        self.ok(18005, 1)
        self.ok(9037, 0.02, 0.02, 0)

    def set_up(self):
        """Give the instrument its true station, orientation and atmosphere."""
        world, weather = self.world, self.world.weather
        self.centre_on(world.prisms[0])
        self.ok(2010, *(world.origin + world.station), world.instrument_height)
        self.ok(2113, angles_to(world, prism_point(world, world.prisms[0]))[0])
        vapour = weather.humidity_percent * 10 ** (
            7.5 * weather.temperature_c / (237.3 + weather.temperature_c) + 0.7857
        )
        self.ok(
            2148, 286.338 - (0.29535 * weather.pressure_hpa - 4.126e-4 * vapour) / (1 + weather.temperature_c / 273.15)
        )
        return self

    def face_wall(self):
        self.simulator.aim_at(wall_point(self.world))
        self.ok(2020, 5)
        return self

    def measure(self):
        self.ok(2008, 1, 1)
        code, values = self.call(2108, 15000, 1)
        return code, [float(value) for value in values]

    def distance(self, repeats=1):
        results = [self.measure() for _ in range(repeats)]
        assert {code for code, _ in results} == {0}
        return float(np.mean([values[2] for _, values in results]))

    def wake(self, camera=0, size=5):
        self.ok(23637, camera, 1)
        self.ok(23638, camera, 30000)
        self.ok(23633, camera, size, 0, 0)
        return self

    def shoot(self, camera=0):
        self.ok(23623, camera)
        shot = self.simulator.shots[-1]
        return shot, self.simulator.card[shot.name]
