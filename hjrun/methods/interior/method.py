"""A primal-dual interior-point method, in which HJ-Prox's δ is the barrier parameter.

For a centre c and a step t for each block, the point on the central path at δ solves

    A_i x = prox^δ_{t f_i}(A_i c + t·u_i),    Σ A_iᵀu_i = 0.

prox^δ is HJ-Prox, whose Jacobian is the samples' covariance over δt. For a piecewise linear f_i it
is replaced by the prox of a logarithmic barrier. Each step is one of Newton's method on these
equations, which no scaling of the columns affects. Once they nearly hold, a predictor step lowers δ
and moves the centre. The gap on the path is about δ for each smoothed block.

See Wright (1997), "Primal-dual interior-point methods", and for the moving centre Pougkakiotis and
Gondzio (2021), "An interior point-proximal method of multipliers".
"""

import math
from typing import NamedTuple, Self

from hjrun.arrays import Array
from hjrun.methods.base import Handling, Method, Point, Progress, Standing
from hjrun.methods.interior.smoothed import Direction
from hjrun.methods.interior.smoothing import smoothed_problem
from hjrun.methods.interior.termination import Termination
from hjrun.methods.request import Request
from hjrun.prox.base import Sampling
from hjrun.status import Status

# A point is centred when no block's share of the decrement, nor the mean share, is above so many δ.
# A dual that is merely too near its edge has a share of δ, and so never holds up the fall of δ.
CENTRED = 1.25
# Below this share of one δ, a full step is sure to leave every block and its dual feasible.
FINELY_CENTRED = 0.1
BARRIER_DECREASE = 0.1  # δ ← 0.1δ at a centred point.
FASTEST_DECREASE = 1e-2  # After full predictor steps, that factor falls towards this.
SLOWEST_DECREASE = 0.9  # A predictor step that is blocked at once still earns this.
OVERSHOOT = 0.3  # A step may pass the minimum along its line by this share of the first slope.
BACKTRACK = 0.7  # The first step that is tried after the full one fails.
LONGEST_STEP = 1e3  # The longest that is tried after the full one falls short.
BLOCKED_STEP = 0.1  # A step this short shows that δ is too small.
FAR_FROM_PATH = 10  # So does a decrement that is this many times the gap on the path.
PROVING_STEPS = 15  # The steps at one δ that may be spent on a better bound.
MOST_STAGE_STEPS = 80  # After so many steps at one δ, the method has stalled.
MOST_STEPS = 400  # And after so many in all.
MOST_INCREASES = 20  # Of δ, which rules out a cycle.
MOST_TRIALS = 60  # In one line search.


class State(NamedTuple):
    delta: float = 0.0  # It is 0 until the first step has chosen it.
    decrease: float = BARRIER_DECREASE
    stage: int = 0  # Steps at this δ.
    increases: int = 0
    steps: int = 0
    warm: bool = False  # Whether the state is that of other weights.


class InteriorPoint(Method):
    """`smoothed` holds the iterate. `termination` holds the best point and the lower bound."""

    saved = ("smoothed", "termination", "sampling", "state")

    def __init__(self, request: Request, sampling: Sampling | None = None) -> None:
        super().__init__(request, sampling)
        self.smoothed, self.state = smoothed_problem(request, self.sampling), State()
        self.termination = Termination(request.problem, self.smoothed, request.tol)

    def warm_start(self, other: Self) -> None:
        super().warm_start(other)
        self.termination.reset()
        self.state = State(self.state.delta, warm=self.state.delta > 0)

    def step(self, iteration: int) -> None:
        self.sampling.begin(None, None)
        self.state = self._stepped(self.state)

    def _stepped(self, state: State) -> State:
        smoothed, termination = self.smoothed, self.termination
        if state.warm and not self._is_near_path(state.delta):
            # Only x is kept, since duals at the edge of their range are the worst start of all.
            state = State()
        delta = state.delta or smoothed.begin()
        state = state._replace(
            delta=delta, stage=state.stage + 1, steps=state.steps + 1, warm=False
        )
        direction = smoothed.linearise(delta)
        centred = max(direction.decrement / smoothed.count, direction.worst) <= CENTRED * delta
        termination.see(direction, delta, centred)
        if termination.status != Status.RUNNING:
            return state
        # Near the end, more steps at the same δ may give the point and the duals that prove it.
        improvable = direction.decrement > FINELY_CENTRED * delta and state.stage < PROVING_STEPS
        if centred and not (improvable and termination.lacks_proof(smoothed.count * delta)):
            state = self._decrease_delta(state, direction)
        elif (step := self._line_search(direction, delta)) < 1:
            blocked = step < BLOCKED_STEP and state.stage >= 3
            state = self._increase_delta(state, direction, blocked)
        if state.stage > MOST_STAGE_STEPS or state.steps >= MOST_STEPS:
            termination.give_up()
        return state

    def _is_near_path(self, delta: float) -> bool:
        smoothed = self.smoothed
        smoothed.recentre(smoothed.x, delta)
        return smoothed.linearise(delta).decrement <= FAR_FROM_PATH * smoothed.count * delta

    def _decrease_delta(self, state: State, direction: Direction) -> State:
        """The predictor step, to the path at a smaller δ. A part of it earns that part of δ."""
        smoothed = self.smoothed
        # While the centre is still on its way, a smaller δ would only shorten the steps.
        least = min(state.delta, smoothed.lag() / smoothed.count / FAR_FROM_PATH)
        target = max(state.decrease * state.delta, least)
        predictor = smoothed.predict(smoothed.x + direction.dx, target)
        step = min(self._line_search(predictor, target), 1)
        if step == 1:
            decrease = max(state.decrease**1.5, FASTEST_DECREASE)
            return state._replace(delta=target, decrease=decrease, stage=0)
        delta = state.delta + max(step, 1 - SLOWEST_DECREASE) * (target - state.delta)
        smoothed.raise_delta(delta)
        decrease = min(math.sqrt(state.decrease), BARRIER_DECREASE)
        return state._replace(delta=delta, decrease=decrease, stage=0)

    def _increase_delta(self, state: State, direction: Direction, blocked: bool) -> State:
        """A larger δ, if the objective has too far to fall for steps at this one."""
        smoothed, termination = self.smoothed, self.termination
        fall = direction.decrement
        if not blocked:
            fall = min(fall, smoothed.lag()) / FAR_FROM_PATH
        wanted = min(fall, termination.value - termination.lower) / smoothed.count
        if wanted < FAR_FROM_PATH * state.delta or state.increases >= MOST_INCREASES:
            return state
        delta = math.sqrt(wanted * state.delta)
        smoothed.recentre(smoothed.x, delta)
        return State(delta, increases=state.increases + 1, steps=state.steps)

    def _line_search(self, direction: Direction, delta: float) -> float:
        """Step along `direction` until the derivative turns, which needs no value of the dual.

        The derivative begins at −decrement, so the minimum is where it has risen by the decrement.
        """
        smoothed, decrement = self.smoothed, direction.decrement
        # A sampled mean errs by a share of its spread, which shows in the derivative.
        noise = OVERSHOOT * math.sqrt(decrement * delta) if smoothed.sampled else 0.0
        # Nor can an overshoot that is small beside δ do any harm.
        limit = (1 + OVERSHOOT) * decrement + noise + FINELY_CENTRED * delta
        smoothed.aim(direction)
        step, short, long = 1.0, 0.0, math.inf
        for _ in range(MOST_TRIALS):
            rise = smoothed.advance(step)
            if rise <= limit:
                short = step
            else:
                long = step
            # A kink gives curvature only to a step that lands in it.
            landed = not smoothed.kinked or OVERSHOOT * decrement <= rise <= limit
            if short == 1 or (long <= 2 * short and landed) or long - short <= 1e-15 * long:
                break
            step = math.sqrt(short * long) if short else BACKTRACK * long**2
        # A dual that is far too near its edge only doubles in a full step, so that is extended.
        doubling = direction.worst > delta / 2 and smoothed.balanced
        if doubling and step == 1 and rise < (1 - OVERSHOOT) * decrement:
            while step == short < LONGEST_STEP and rise < decrement:
                step *= 4
                rise = smoothed.advance(step)
                if rise <= decrement:
                    short = step
        if step != short:
            smoothed.advance(short)
        smoothed.accept()
        return short

    def estimate(self) -> Point:
        x = self.termination.best
        return Point(x, self.request.stated.objective(x))

    def residual(self) -> float:
        """The relative gap, proved or estimated."""
        return self.termination.gap

    def check(self, standing: Standing) -> Progress:
        return self.termination.claim

    def duals(self) -> dict[str, Array]:
        return {smoothed.term.name: smoothed.u for smoothed in self.smoothed.terms}

    def _handling(self) -> dict[str, Handling]:
        return {smoothed.term.name: smoothed.handling for smoothed in self.smoothed.terms}
