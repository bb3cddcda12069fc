"""The interface of an algorithm: one step over an explicit state."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array, norm
from hjrun.stateful import Stateful
from hjrun.terms.term import Step

SHRINK = 0.7  # Backtracking multiplies the step by this.
MOST_BACKTRACKS = 200  # By that factor: the step has then fallen by 31 decades.


class Residuals(NamedTuple):
    """How far a state is from the optimality conditions, each with the size to compare it to."""

    primal: float
    primal_size: float
    dual: float
    dual_size: float

    @classmethod
    def between(cls, x: Array, y: Array, t: Step, subgradient: Array) -> "Residuals":
        """For two points that must agree, whose difference over t is a subgradient of the sum."""
        gap = x - y
        primal = norm(gap)
        gap /= t
        return cls(primal, norm(y), norm(gap), norm(subgradient))


class Outcome(NamedTuple):
    """What an algorithm knows of its estimate."""

    # running, stalled, infeasible, unbounded, or solved: its own optimality test holds. Newton's
    # method may also be refuted by an audit, or blurred: rounding hides the last digits.
    status: str
    lower: float = -math.inf  # A lower bound on the optimum, from a feasible dual point.
    residual: float = math.inf  # Its own relative measure of what is left.
    proved: bool = True  # Whether `solved` rests on that bound.


class Algorithm(Stateful):
    """A state is a named tuple of arrays and numbers, with the step in its field `t`."""

    # The first state.
    initial: Any
    # The largest step that the paper's theorem allows.
    step_limit = math.inf
    # Whether the theorem lets the step fall to 0 (Assumption 3.4) or needs it fixed (3.7).
    diminishing = False
    # Whether the algorithm knows when it is done. It then has `outcome`, and needs no `residuals`.
    finite = False

    def step(self, state: Any) -> Any:
        """The next state."""
        raise NotImplementedError

    def tune(self, state: Any, iteration: int) -> Any:
        """The state with better steps, for an algorithm that adapts them between iterations."""
        return state

    def restarted(self, state: Any) -> Any:
        """The state with which to begin again at iteration 1, from another run's last."""
        return state

    def estimates(self, state: Any) -> list[Array]:
        """The state's estimates of the minimiser, the usual one first."""
        return [state.x]

    def outcome(self, state: Any) -> Outcome:
        """Where a `finite` algorithm stands. The loop checks its bound against the objective."""
        raise NotImplementedError

    def residuals(self, state: Any) -> Residuals:
        """The residuals of a state that `step` returned."""
        raise NotImplementedError


def backtrack(
    f: Callable[[Array], float],
    z: Array,
    gradient: Array,
    t: float,
    move: Callable[[float], Array],
    shrink: float = SHRINK,
) -> tuple[Array, float, float]:
    """Shrink t until the quadratic model of `f` at `z` lies above f at `move(t)`.

    Returns that point, t, and how far above the model lies, which is 0 if within rounding.
    """
    value = f(z)
    rounding = 1e-13 * (abs(value) + float(np.abs(gradient) @ np.abs(z)))
    for _ in range(math.ceil(MOST_BACKTRACKS * math.log(SHRINK) / math.log(shrink))):
        x = move(t)
        slack = value + float(np.dot(gradient, x - z)) + norm(x - z) ** 2 / (2 * t) - f(x)
        if slack >= -rounding:
            return x, t, max(slack - rounding, 0.0)
        t *= shrink
    raise FloatingPointError("no step decreases the smooth term, so its gradient may be wrong")
