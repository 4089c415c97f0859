"""The set-up: sightings of prisms in both faces, their adjustment, and telling the instrument the result."""

import math
from collections.abc import Collection
from dataclasses import asdict, replace

import numpy as np

from damsight.model.free_station import resection_summary
from damsight.model.records import atmosphere_of, instrument_of, sightings_of
from damsight.survey.backsight import SetupMoved, abandon, check_setup
from damsight.survey.field import Field, SinceCheck
from damsight.survey.prism_search import PrismFinder, RoughPose, SetupFailed, hindrance
from damsight.survey.readiness import distance_scale
from damsight.survey.timing import PRISM_SECONDS, spoken
from damsight.words import counted
from db.errors import ProjectError
from db.models import ControlPoint, Setup
from geometry.angles import GON, wrap_positive
from geometry.arrays import Array
from geometry.errors import GeometryError
from geometry.reductions import standard_pressure_hpa
from geometry.resection import Resection, Sighting, resect
from station.reflectors import reflector_named
from station.telescope import Atmosphere

_MOST_TARGETS = 8
_TRIES = 4
_SD_ANGLE, _SD_DISTANCE = 0.0005 * GON, 0.001  # 1" with automatic aiming, and 1 mm
_WORST_SD_M = 0.02
_STANDARD_TEMPERATURE_C = 12.0
_COLDEST_C, _HOTTEST_C = -30, 55  # beyond these, the temperature inside the instrument says nothing of the air


def set_station_up(field: Field) -> None:
    """A knock in the middle spoils the sightings, so they get a second try; after a power cut, all of it does."""
    setter, instrument, misfits = _Setter(field), field.instrument, 0
    for remaining in reversed(range(_TRIES)):
        interruptions = instrument.interruptions
        try:
            return setter.run()
        except (SetupFailed, SetupMoved) as error:
            disturbed = isinstance(error, SetupMoved) or instrument.interruptions != interruptions
            misfits += not disturbed
            if not remaining or misfits > 1 or not (disturbed or setter.pose):
                raise SetupFailed(str(error)) from error
            field.reporter.say("The sightings do not agree. Measuring them again, in case the tripod was knocked.")


def resume_setup(field: Field) -> None:
    """Goes on with the epoch's set-up if the instrument still agrees with it, and makes a new one if not."""
    last = field.project.last_setup()
    in_force = last is not None and last.epoch == field.epoch.number and last.abandoned is None
    if last and in_force and instrument_of(last).serial == field.identity.serial:
        field.checked_setup = last
        field.instrument.telescope.set_atmosphere(_given_weather(field, atmosphere_of(last)))
        try:
            return check_setup(field)
        except SetupMoved as moved:
            field.reporter.warn(str(moved))
    set_station_up(field)


def kept_targets(setup: Setup, dropped: Collection[str]) -> tuple[str, ...]:
    sighted = dict.fromkeys(sighting.target for sighting in sightings_of(setup))
    if unknown := [name for name in dropped if name not in sighted]:
        raise ProjectError(f"{unknown[0]} is not in the set-up. Drop one of {', '.join(sighted)}.")
    if not (kept := tuple(name for name in sighted if name not in dropped)):
        raise ProjectError("That would leave no prism in the set-up. Keep two or more.")
    return kept


def readjust_setup(field: Field, setup: Setup) -> None:
    """A new set-up from this one's sightings of the settings' targets, once a backsight shows that they still hold."""
    setter, atmosphere = _Setter(field), atmosphere_of(setup)
    field.checked_setup = setup
    field.instrument.telescope.set_atmosphere(atmosphere)
    check_setup(field)
    sightings = [
        replace(stored, direction=wrap_positive((stored.direction or 0.0) + setup.orientation))
        for stored in sightings_of(setup)
        if stored.target in field.settings.targets
    ]
    result = setter.adjust(sightings)
    abandon(field, setup)
    setter.install(result, sightings, atmosphere)


class _Setter:
    def __init__(self, field: Field) -> None:
        self._field, self._settings = field, field.settings
        self.pose: RoughPose | None = None
        self._control = {point.name: point for point in field.project.control()}
        named = [
            *self._settings.targets,
            *dict(self._settings.target_heights_m),
            *dict(self._settings.target_prisms),
            *filter(None, [self._settings.station]),
        ]
        if unknown := [name for name in named if name not in self._control]:
            raise ProjectError(
                f"{unknown[0]} is not a control point. These are: {', '.join(list(self._control)[:20])}."
            )
        self._heights = {name: p.target_height for name, p in self._control.items()} | dict(
            self._settings.target_heights_m
        )
        self._instrument_height = self._settings.instrument_height_m or 0.0
        self._station = None if self._settings.station is None else self._control[self._settings.station]
        self._prisms = {
            name: _above(self._control[name], self._heights[name])
            for name in self._settings.targets or self._control
            if name != self._settings.station
        }
        if len(self._prisms) < (1 if self._station else 2):
            raise ProjectError("A free station needs two targets or more, and a known point one. Name more.")
        own = {name: point.prism for name, point in self._control.items()} | dict(self._settings.target_prisms)
        self._reflectors = {name: reflector_named(own[name] or self._settings.prism) for name in self._prisms}
        centre = _above(self._station, self._instrument_height) if self._station else None
        self._finder = PrismFinder(field, self._prisms, self._reflectors, centre)
        self._hindrance = ""

    def run(self) -> None:
        field = self._field
        last = field.project.last_setup()
        if last is not None:
            abandon(field, last)
        atmosphere = _atmosphere(field)
        field.instrument.telescope.set_atmosphere(atmosphere)
        guess = self.pose or (RoughPose(np.array(last.centre), 0.0) if last else None)
        self.pose = None
        pose = self._finder.as_before(guess) if guess else None
        self.pose = pose or (self._finder.by_operator(field.operator) if field.operator else self._finder.by_search())
        sightings = self._observe(self.pose)
        self.install(self.adjust(sightings), sightings, atmosphere)

    def _observe(self, pose: RoughPose) -> list[Sighting]:
        def range_to(name: str) -> float:
            return float(np.linalg.norm((self._prisms[name] - pose.centre)[:2]))

        names = sorted(self._prisms, key=range_to)[: None if self._settings.targets else _MOST_TARGETS]
        names.sort(key=lambda name: wrap_positive(self._finder.look(pose, name)[0]))
        pointings = [(name, False) for name in names] + [(name, True) for name in reversed(names)]
        seconds = len(pointings) * PRISM_SECONDS
        self._field.reporter.say(f"Set-up: {counted(len(names), 'prism')} in both faces, about {spoken(seconds)}.")
        if own := [f"{name} {prism}" for name, prism in self._own_prisms().items() if name in names]:
            self._field.reporter.say(f"Points with their own prism: {', '.join(own)}.")
        seen = {
            pointing: self._sight(pose, *pointing)
            for pointing in self._field.reporter.track("Set-up", pointings, seconds)
        }
        # Someone may only have been walking past.
        seen |= {pointing: self._sight(pose, *pointing) for pointing, sighting in seen.items() if sighting is None}
        both = [name for name in names if seen[name, False] and seen[name, True]]
        if missing := [name for name in names if name not in both]:
            self._field.reporter.warn(
                f"Not seen in both faces, and left out of the set-up: {', '.join(missing)}.{self._hindrance}"
            )
        return [sighting for sighting in seen.values() if sighting and sighting.target in both]

    def _sight(self, pose: RoughPose, name: str, face_two: bool) -> Sighting | None:
        direction, window = self._finder.look(pose, name, face_two=face_two), self._finder.search_window(name)
        reading = self._field.instrument.telescope.measure_prism(self._reflectors[name], direction, window)
        if reading is None or reading.distance is None:
            self._hindrance = hindrance(self._field) or self._hindrance
            return None
        if reading.warning:
            self._field.note_warning(reading.warning)
        sd_control = self._settings.control_sd_m
        sd_angle = math.hypot(_SD_ANGLE, sd_control / reading.distance)
        return Sighting(
            name, reading.hz, reading.zenith, reading.distance,
            instrument_height=self._instrument_height, target_height=self._heights[name],
            sd_direction=sd_angle, sd_zenith=sd_angle, sd_distance=math.hypot(_SD_DISTANCE, sd_control),
        )  # fmt: skip

    def _own_prisms(self) -> dict[str, str]:
        return {name: prism.name for name, prism in self._reflectors.items() if prism.name != self._settings.prism}

    def adjust(self, sightings: list[Sighting]) -> Resection:
        seen = len({sighting.target for sighting in sightings})
        fewest = 1 if self._station else 2
        if seen < fewest:
            raise SetupFailed(
                f"Only {counted(seen, 'prism')} could be measured."
                + (self._hindrance or " Clear the lines of sight, and level the instrument.")
            )
        if seen == fewest < len(self._prisms):
            raise SetupFailed(
                f"Only {seen} of {len(self._prisms)} prisms are where the control puts them, which checks nothing. "
                "Are East and North swapped, or the names wrong? If the others carry no prisms, give --targets."
                + self._hindrance
            )
        control = {name: (point.east, point.north, point.height) for name, point in self._control.items()}
        try:
            result = resect(control, sightings, known_station=control[self._station.name] if self._station else None)
        except GeometryError as error:
            raise SetupFailed(str(error)) from error
        if not result.consistent:
            raise SetupFailed(" ".join([*result.warnings, self._prism_advice(self._prisms)]))
        if (sd := math.hypot(result.sd_apriori.east, result.sd_apriori.north)) > _WORST_SD_M:
            raise SetupFailed(
                f"These prisms fix the station only to {sd * 1000:.0f} mm. Use some that lie further apart."
            )
        for warning in result.warnings:
            self._field.reporter.warn(warning)
        if result.rejected:
            self._field.reporter.warn(self._prism_advice(result.rejected))
        return result

    def _prism_advice(self, names: Collection[str]) -> str:
        taken = ", ".join(f"{name} as {self._reflectors[name].name}" for name in list(names)[:_MOST_TARGETS])
        return (
            f"A wrong prism type changes a distance by up to 34 mm. Damsight measured {taken}: "
            "correct that with --target-prism if it is wrong."
        )

    def install(self, result: Resection, sightings: list[Sighting], atmosphere: Atmosphere) -> None:
        field = self._field
        if result.height is None:
            raise SetupFailed("None of the points used has a height. Include one that has.")
        east, north, height = field.project.grid.to_grid((result.east, result.north, result.height)).tolist()
        field.instrument.set_station(east, north, height, self._instrument_height)
        distance_scale(field.instrument)  # an automatic one depends on the station
        field.instrument.shift_orientation(result.orientation)
        self.pose = None  # the circle has been turned
        field.checked_setup = Setup(
            epoch=field.epoch.number,
            run_id=field.run.id,
            instrument=asdict(field.identity),
            atmosphere=asdict(atmosphere),
            prism=self._settings.prism,
            target_prisms=self._own_prisms(),
            centre=[result.east, result.north, result.height + self._instrument_height],
            instrument_height=self._instrument_height,
            orientation=result.orientation,
            sightings=[asdict(sighting) for sighting in sightings],
            result=resection_summary(replace(result, east=east, north=north, height=height)),
            tilt=field.instrument.telescope.angles().tilt,
        )
        for name, prism in self._settings.target_prisms:
            if name not in result.rejected:
                self._control[name].prism = prism
        field.project.save(field.setup)
        field.since_check = SinceCheck()
        check_setup(field)
        sd = result.sd_apriori
        spread = f"standard deviations {sd.east * 1000:.1f}, {sd.north * 1000:.1f}, {(sd.height or 0) * 1000:.1f} mm"
        field.reporter.say(
            f"Station ({'ground mark' if self._instrument_height else 'centre of the instrument'}): East {east:.4f}, "
            f"North {north:.4f}, Height {height:.4f} m; {'held fixed' if self._station else spread}."
        )


def _above(point: ControlPoint, height: float) -> Array:
    return np.array([point.east, point.north, np.nan if point.height is None else point.height + height])


def _atmosphere(field: Field) -> Atmosphere:
    temperature, pressure = field.settings.temperature_c, field.settings.pressure_hpa
    guesses = []
    if temperature is None:
        inside = field.instrument.internal_temperature()
        temperature = _STANDARD_TEMPERATURE_C if inside is None or not _COLDEST_C < inside < _HOTTEST_C else inside
        guesses.append(
            f"{temperature:.0f} degrees C" + (" from inside the instrument" if temperature == inside else "")
        )
    if pressure is None:
        pressure = standard_pressure_hpa(field.project.grid.origin[2])
        guesses.append(f"{pressure:.0f} hPa from the height of the control")
    if guesses:
        field.reporter.warn(
            f"Assumed {' and '.join(guesses)}, which may cost 1 mm in 100 m. Give --temperature and --pressure."
        )
    return Atmosphere(temperature, pressure, field.settings.humidity_percent)


def _given_weather(field: Field, otherwise: Atmosphere) -> Atmosphere:
    given = {name: getattr(field.settings, name) for name in asdict(otherwise)}
    return replace(otherwise, **{name: value for name, value in given.items() if value is not None})
