"""A fine grid on few columns: solve some weights roughly, and then all of them in one array.

Between two such anchors, x, its gradient and the Hessian are interpolated linearly in s. Each point
then takes the steps of `corrector` with that Hessian, and with no ratio test. So a call of NumPy
serves every weight. A point that does not settle is left to be solved alone.
"""

from typing import TypeAlias

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.methods.working_set.corrector import RATE_MARGIN, Corrector

ANCHOR_RATIO = 2 / 3  # Two anchors' weights have at least this ratio.
ANCHOR_ACCURACY = 1e-3  # As a share of the penalty's slope. Interpolation errs by more.
MOST_ANCHORS = 0.6  # As a share of the weights.
MOST_COLUMNS = 64  # With more, the extra factorisations cost more than the overhead that is saved.
MOST_STEPS = 8
# By a weight's place: its state (2, m), as the corrector gives it, and its steps.
Settled: TypeAlias = dict[int, tuple[Array, int]]


def anchors(corrector: Corrector, weights: Array) -> Index | None:
    """Which of the falling `weights` to solve first, or None if it is quicker to solve each."""
    plain = corrector.target is None and not corrector.grouped and corrector.least_slope < np.inf
    if not plain or len(corrector.all) > MOST_COLUMNS:
        return None
    chosen = [0]
    while chosen[-1] < len(weights) - 1:
        near = int(np.count_nonzero(weights >= ANCHOR_RATIO * weights[chosen[-1]]))
        chosen.append(max(near - 1, chosen[-1] + 1))
    return np.array(chosen) if len(chosen) < MOST_ANCHORS * len(weights) else None


def between(corrector: Corrector, s: Array, at: Index, known: Array, rtol: float) -> Settled:
    """What settles of all weights s, from the `known` states at the anchors `at`."""
    after = np.maximum(np.searchsorted(at, np.arange(len(s))), 1)
    share = ((s - s[at[after - 1]]) / (s[at[after]] - s[at[after - 1]]))[:, None, None]

    def interpolated(values: Array) -> Array:
        return (1 - share) * values[after - 1] + share * values[after]

    grams = interpolated(np.array([corrector.hessian_at(x) for x in known[:, 0]]))
    return _corrected_together(corrector, interpolated(known), grams, s[:, None], rtol)


def _corrected_together(
    corrector: Corrector, states: Array, grams: Array, s: Array, rtol: float
) -> Settled:
    """From guessed `states` and the loss's Hessians `grams`, at the weights s (points, 1)."""
    x, gradient = states[:, 0], states[:, 1]
    eye = np.eye(states.shape[-1])
    ridge = s * (0.0 if corrector.ridge is None else corrector.ridge)
    H = grams + ridge[:, :, None] * eye
    todo, found = np.arange(len(s)), Settled()
    steps = 1 / H.diagonal(axis1=1, axis2=2)
    slope = s[:, 0] * (corrector.slopes * np.sqrt(steps)).min(axis=1)
    before = np.zeros(len(s))  # The interpolated gradient says nothing of the error.
    for count in range(MOST_STEPS):
        t, system = steps[todo], H[todo]
        p = corrector.penalty.prox(x - t * (gradient + ridge[todo] * x), s[todo] * t)
        residual, face = (x - p) / t, (p != 0) | corrector.smooth
        # H·x₊ = H·x − residual on the face. Rows of the identity hold the rest at zero.
        right = face[:, :, None] * (system @ x[:, :, None] - residual[:, :, None])
        system = np.where(face[:, :, None] & face[:, None, :], system, eye)
        try:
            new = np.linalg.solve(system, right)[:, :, 0]
        except np.linalg.LinAlgError:
            break
        errors = np.abs(residual * np.sqrt(t)).max(axis=1)
        # This step is expected to gain the factor errors/before, as the last one did.
        settled = (RATE_MARGIN * errors**2 <= rtol * slope[todo] * before) & (count > 0)
        done, moves = todo[settled], (new - x)[settled, :, None]
        gradients = gradient[settled] + (grams[done] @ moves)[:, :, 0]
        for i, state in zip(done.tolist(), np.stack([new[settled], gradients], 1), strict=True):
            found[i] = state, count
        x, todo, before = new[~settled], todo[~settled], errors[~settled] * (count > 0)
        if not len(todo):
            break
        theta = corrector.loss.outer_gradients(corrector.columns.apply(x))
        gradient = corrector.columns.adjoint(theta)
    return found
