"""The fewest of some sets that cover enough of each group, as an integer programme."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from geometry.arrays import Array


def fewest_covering(covers: Array, groups: Array, needed: Array, costs: Array) -> list[int]:
    """`covers` is boolean (set, element), and `groups` gives each element's group, of which `needed` must be covered.

    Among equally few sets, those of the least `costs` are taken. All sets together must be enough.
    """
    count = len(covers)
    kinds, sizes = np.unique(np.column_stack([covers.T, groups]), axis=0, return_counts=True)
    members = sparse.coo_array((sizes, (kinds[:, -1], np.arange(len(kinds)))), shape=(len(needed), len(kinds)))
    # The unknowns say which sets are taken, and then how much of each kind of element is covered.
    only_if_taken = sparse.hstack([sparse.coo_array(kinds[:, :-1]), -sparse.eye_array(len(kinds))])
    enough = sparse.hstack([sparse.coo_array((len(needed), count)), members])
    solution = milp(
        np.concatenate([1 + costs / (2 * costs.sum() + 1e-9), np.zeros(len(kinds))]),
        constraints=[LinearConstraint(only_if_taken, lb=0), LinearConstraint(enough, lb=needed)],
        integrality=np.arange(count + len(kinds)) < count,
        bounds=Bounds(0, 1),
    )
    return np.flatnonzero(solution.x[:count] > 0.5).tolist()
