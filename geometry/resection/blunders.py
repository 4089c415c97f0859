"""Finds the targets that are to blame for a misfit, by a search of subsets ranked by Akaike's criterion.

Whole targets are left out and the rest adjusted afresh. Striking out the largest residual one at a time would be
misled by a second blunder, and by one so gross that it drags the station far away.
"""

import math
from dataclasses import dataclass
from itertools import combinations

from geometry.resection.adjustment import Fit, try_adjust
from geometry.resection.sightings import Network
from geometry.resection.thresholds import RESECTION


@dataclass(frozen=True)
class Exclusion:
    targets: tuple[str, ...]
    fit: Fit  # of the rest


def find_blunders(network: Network) -> list[Exclusion]:
    """The fewest targets without which the rest agree, best first. More than one set means that it cannot be told.

    A majority of the targets always remains, and enough of them to check each other.
    """
    targets = network.targets
    best: tuple[str, ...] = ()
    found: list[Exclusion] = []
    for count in range(1, min((len(targets) - 1) // 2, RESECTION.max_rejected) + 1):
        if math.comb(len(targets), count) <= RESECTION.max_trials:
            trials = list(combinations(targets, count))
        else:
            trials = [(*best, target) for target in targets if target not in best]
        fits = ((trial, try_adjust(network.without(trial))) for trial in trials)
        exclusions = [Exclusion(trial, fit) for trial, fit in fits if fit and fit.plan_checks > 0]
        if not exclusions:
            break
        exclusions.sort(key=lambda exclusion: exclusion.fit.score)
        leader = exclusions[0]
        best = leader.targets
        if not leader.fit.gross and _each_stands_out(network, leader):
            limit = leader.fit.score + RESECTION.decisive_lead * leader.fit.variance_factor
            found = [exclusion for exclusion in exclusions if exclusion.fit.score < limit]
        if not leader.fit.suspect:
            break
    return found


def _each_stands_out(network: Network, exclusion: Exclusion) -> bool:
    """False where the targets left out are merely the worst of a set that is noisy throughout."""
    rest = exclusion.fit
    for target in exclusion.targets:
        restored = try_adjust(network.without(set(exclusion.targets) - {target}))
        if restored and restored.score - rest.score < RESECTION.suspect_residual**2 * rest.variance_factor:
            return False
    return True
