"""The constants of the paper's Monte Carlo bound, for an L-Lipschitz f on n coordinates."""

import math

from hjrun.errors import InputError

__all__ = ["J", "M", "error_bound", "required_samples"]


def J(L: float, t: float, delta: float, *, log: bool = False) -> float:
    """exp(2L²t/δ), which bounds E[w²]/E[w]² for the weights w. It is inf where it overflows.

    L: the Lipschitz constant of f.
    t, delta: the prox's step and the smoothing δ.
    log: whether to return the natural logarithm, which does not overflow.
    """
    if not (L >= 0 and t > 0 and delta > 0):
        raise InputError(f"J needs L ≥ 0, t > 0 and delta > 0, and got {L}, {t} and {delta}.")
    return _finish(2 * L * L * t / delta, log)


def M(n: int, L: float, t: float, delta: float) -> float:
    """ntδ + (2√(ntδ) + 3Lt)², which bounds the second moment of the samples.

    n: the number of coordinates.
    L: the Lipschitz constant of f.
    t, delta: the prox's step and the smoothing δ.
    """
    return n * t * delta + (2 * math.sqrt(n * t * delta) + 3 * L * t) ** 2


def required_samples(L: float, t: float, delta: float, alpha: float, *, log: bool = False) -> float:
    """8J/α: the least N for which `error_bound` holds with probability 1 − α.

    L: the Lipschitz constant of f.
    t, delta: the prox's step and the smoothing δ.
    alpha: the probability α that the bound may fail, between 0 and 1.
    log: whether to return the natural logarithm, which does not overflow.
    """
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, and is {alpha}.")
    return _finish(math.log(8 / alpha) + J(L, t, delta, log=True), log)


def error_bound(n: int, L: float, t: float, delta: float, samples: float, alpha: float) -> float:
    """√(8JM/αN) + √(ntδ): the distance to the exact prox, if N is at least `required_samples`.

    n: the number of coordinates.
    L: the Lipschitz constant of f.
    t, delta: the prox's step and the smoothing δ.
    samples: the number of samples N.
    alpha: the probability α that the bound may fail, between 0 and 1.
    """
    excess = required_samples(L, t, delta, alpha, log=True) - math.log(samples)
    return _finish(excess / 2, False) * math.sqrt(M(n, L, t, delta)) + math.sqrt(n * t * delta)


def _finish(logarithm: float, log: bool) -> float:
    if log:
        return logarithm
    return math.exp(logarithm) if logarithm < 709 else math.inf
