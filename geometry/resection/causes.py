"""The usual mistakes behind a misfit. Each is undone in turn, and named if the sightings then agree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

from geometry.resection.adjustment import Fit, try_adjust
from geometry.resection.sightings import Network, Position, Sighting
from geometry.resection.thresholds import RESECTION

_FOOT = 0.3048
_TRIAL_LENGTH = 0.01
_DEGREES_PER_GON = 0.9


@dataclass(frozen=True)
class Cause:
    message: str
    fit: Fit  # with the mistake undone
    targets: tuple[str, ...] = ()  # empty for a mistake that touches every target


def likely_causes(network: Network, fit: Fit | None) -> list[Cause]:
    """The mistakes that would each explain the whole misfit, best first."""
    causes = [
        cause
        for cause in (*_mix_ups(network), *_common_errors(network), *_height_errors(network))
        if not cause.fit.gross
        and cause.fit.redundancy > 0
        and (fit is None or fit.score - cause.fit.score > RESECTION.suspect_residual**2 * cause.fit.variance_factor)
    ]
    causes.sort(key=lambda cause: cause.fit.score)
    return [cause for cause in causes if cause.fit.score < causes[0].fit.score + RESECTION.decisive_lead]


def _mix_ups(network: Network) -> Iterator[Cause]:
    mirrored = _with_control(network, lambda p: (p[1], p[0], p[2]))
    if len(network.targets) == 3 and network.known_station is None:
        # Any two of three targets fit a mirror image, so a fault in the heights must not be allowed to hide it.
        mirrored = _with_control(mirrored, lambda p: (p[0], p[1], None))
    trials: list[tuple[Network, str, tuple[str, ...]]] = [
        (
            mirrored,
            "The sightings fit the mirror image of the control: East and North are probably swapped. "
            "Correct the control file's header, or read it with the other --order.",
            (),
        ),
        (
            _with_control(network, lambda p: (p[0] * _FOOT, p[1] * _FOOT, p[2] and p[2] * _FOOT)),
            "The sightings fit if the control is in feet. State the unit in its header, or give --unit ft.",
            (),
        ),
        (
            _with_distances(network, lambda distance: distance * _FOOT),
            "The sightings fit if the measured distances are in feet. Give them in metres.",
            (),
        ),
        (
            _with_sightings(network, _from_degrees),
            "The sightings fit if their angles are degrees and not gon. Give --degrees, or correct the header.",
            (),
        ),
    ]
    if len(network.targets) <= RESECTION.max_targets_to_swap:
        for one, other in combinations(network.targets, 2):
            swapped = {**network.control, one: network.control[other], other: network.control[one]}
            message = f"The sightings fit if the names {one} and {other} are exchanged. Check which is which."
            trials.append((replace(network, control=swapped), message, (one, other)))
    for trial, message, targets in trials:
        if fit := try_adjust(trial):
            yield Cause(message, fit, targets)


def _common_errors(network: Network) -> Iterator[Cause]:
    def unscaled(excess: float) -> Network:
        return _with_control(network, lambda p: (p[0] / (1 + excess), p[1] / (1 + excess), p[2]))

    def shortened(offset: float) -> Network:
        return _with_distances(network, lambda distance: distance - offset)

    if found := _estimate(unscaled, step=1e-4, limit=RESECTION.max_scale_error):
        excess, fit = found
        yield Cause(
            f"Distances in the control are {1 + excess:.6f} times those measured ({excess * 1e6:+.0f} ppm). If the "
            f"control is in a map projection, give `init` or `resect` --grid-scale {1 + excess:.6f} "
            "(times any scale already given); "
            "otherwise check temperature and pressure.",
            fit,
        )
    if found := _estimate(shortened, step=_TRIAL_LENGTH, limit=RESECTION.max_prism_offset_m):
        offset, fit = found
        yield Cause(
            f"The sightings fit if every distance is {abs(offset) * 1000:.1f} mm too "
            f"{'long' if offset > 0 else 'short'}. Check the prism type and its prism constant.",
            fit,
        )


def _height_errors(network: Network) -> Iterator[Cause]:
    def raised(targets: list[str], rise: float) -> Network:
        return _with_sightings(
            network, lambda s: replace(s, target_height=s.target_height + rise) if s.target in targets else s
        )

    def estimate(targets: list[str]) -> tuple[float, Fit] | None:
        return _estimate(partial(raised, targets), _TRIAL_LENGTH, RESECTION.max_height_error_m)

    if not network.has_height:
        return
    for target in network.targets:
        if network.control[target][2] is not None and (found := estimate([target])):
            rise, fit = found
            yield Cause(
                f"The sightings fit if the prism on {target} is {abs(rise):.3f} m {'higher' if rise > 0 else 'lower'} "
                "than stated. Check its target height and the height of the point.",
                fit,
                (target,),
            )
    if network.known_station is not None and (found := estimate(network.targets)):
        rise, fit = found
        yield Cause(
            f"The sightings fit if the instrument is {abs(rise):.3f} m {'lower' if rise > 0 else 'higher'} than "
            "stated. Check the instrument height and the height of the station.",
            fit,
        )


def _estimate(undo: Callable[[float], Network], step: float, limit: float) -> tuple[float, Fit] | None:
    """The size of a mistake, as the vertex of the parabola of square sums; None if it is unseen or beyond belief."""
    size = 0.0
    for _ in range(2):
        below, at, above = (try_adjust(undo(size + offset)) for offset in (-step, 0, step))
        if below is None or at is None or above is None:
            return None
        bend = below.square_sum - 2 * at.square_sum + above.square_sum
        if bend < RESECTION.min_bend:
            return None
        size += step * (below.square_sum - above.square_sum) / (2 * bend)
        if abs(size) > limit:
            return None
    fit = try_adjust(undo(size))
    return (size, replace(fit, redundancy=fit.redundancy - 1)) if fit and fit.redundancy else None


def _with_control(network: Network, change: Callable[[Position], Position]) -> Network:
    control = {name: change(position) for name, position in network.control.items()}
    return replace(network, control=control, known_station=network.known_station and change(network.known_station))


def _with_sightings(network: Network, change: Callable[[Sighting], Sighting]) -> Network:
    return replace(network, sightings=tuple(map(change, network.sightings)))


def _with_distances(network: Network, change: Callable[[float], float]) -> Network:
    return _with_sightings(
        network,
        lambda s: replace(s, slope=s.slope and change(s.slope), horizontal=s.horizontal and change(s.horizontal)),
    )


def _from_degrees(sighting: Sighting) -> Sighting:
    direction, zenith = (angle and angle / _DEGREES_PER_GON for angle in (sighting.direction, sighting.zenith))
    return replace(sighting, direction=direction, zenith=zenith)
