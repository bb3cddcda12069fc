"""Newton's method on HJ-Prox, for Σ f_i(A_i x).

The samples that give HJ-Prox also give its Jacobian, Cov/δt. So for a given δ the optimality
conditions A_i x = HJ-Prox(centre + t·u_i) and Σ A_iᵀu_i = 0 can be solved by Newton's method, which
no scaling of the columns affects. Whenever they nearly hold, δ falls and the centre moves.
"""

import math
from typing import Any, NamedTuple, Protocol

from hjrun.algorithms.base import Algorithm, Outcome
from hjrun.algorithms.request import Request, Slot, Split
from hjrun.arrays import Array
from hjrun.errors import IncompatibleError

# A point is centred when no block's share of the decrement, nor the mean share, is above so many δ.
# A dual that is merely too near its edge has a share of δ, and so never holds the cooling up.
CENTRED = 1.25
# Below this share of one δ, a full step is sure to leave every block and its dual feasible.
FINELY = 0.1
# The factor on δ. After full steps it falls towards the second. A blocked step earns the third.
COOLING, FASTEST, SLOWEST = 0.1, 1e-2, 0.9
# A step may overshoot the minimum along its line by this share of the first slope.
OVERSHOOT = 0.3
# The first step that is tried after a full one fails, and the longest after a full one falls short.
SHORTER, LONGEST_STEP = 0.7, 1e3
# δ is too small after a step this short, or if the way that is left is so many times its gap.
BLOCKED, FAR = 0.1, 10
# The steps that one δ may take to prove the answer, and those after which the method has stalled.
PROVING, LONGEST_STAGE, MOST_STEPS = 15, 80, 400
MOST_HEATINGS, MOST_TRIALS = 20, 60


class Direction(NamedTuple):
    dx: Array
    du: list[Array | None]  # For each term. None where only its gradient can tell.
    decrement: float  # The direction's energy under the current curvature.
    worst: float  # The largest share of it in any one block.
    error: float  # The linear solve's worst relative error in any column.


class Model(Protocol):
    """The smoothed problem at the current point `x`, with `count` smoothed blocks."""

    x: Array
    count: int
    sampled: bool
    kinked: bool
    balanced: bool

    def begin(self) -> float: ...

    def recentre(self, centre: Array, delta: float) -> None: ...

    def warm(self, delta: float) -> None: ...

    def lag(self) -> float: ...

    def linearise(self, delta: float) -> Direction: ...

    def predict(self, centre: Array, delta: float) -> Direction: ...

    def aim(self, direction: Direction) -> None: ...

    def advance(self, step: float) -> float: ...

    def accept(self) -> None: ...


class State(NamedTuple):
    x: Array  # The best point so far.
    delta: float = 0.0
    cooling: float = COOLING
    stage: int = 0  # Steps at this δ.
    heatings: int = 0
    steps: int = 0
    warm: bool = False  # Whether the state is that of other weights.
    t: float = math.nan  # Each block has a step of its own.


class Newton(Algorithm):
    """`verdict` keeps the best point and the lower bound, and says when to stop."""

    finite = True

    def __init__(self, model: Model, verdict: Any) -> None:
        self.model, self.verdict, self.initial = model, verdict, State(model.x)

    def step(self, state: State) -> State:
        model, verdict = self.model, self.verdict
        if state.warm and not self._still_centred(state.delta):
            state = State(state.x)
        state = state._replace(
            delta=state.delta or model.begin(),
            stage=state.stage + 1,
            steps=state.steps + 1,
            warm=False,
        )
        direction, energy = model.linearise(state.delta), model.count * state.delta
        centred = max(direction.decrement / model.count, direction.worst) <= CENTRED * state.delta
        verdict.see(direction, state.delta, centred)
        if verdict.status != "running":
            return state._replace(x=verdict.best)
        # Near the end, more steps at the same δ may give the point and the duals that prove it.
        rough = direction.decrement > FINELY * state.delta and state.stage < PROVING
        if centred and not (rough and verdict.unproved(energy)):
            state = self._cooled(state, direction)
        elif (step := self._search(direction, state.delta)) < 1:
            state = self._heated(state, direction, blocked=step < BLOCKED and state.stage >= 3)
        if state.stage > LONGEST_STAGE or state.steps >= MOST_STEPS:
            verdict.give_up()
        return state._replace(x=verdict.best)

    def _still_centred(self, delta: float) -> bool:
        """If not, only x is kept: duals at the edge of their range are the worst start of all."""
        self.model.recentre(self.model.x, delta)
        return self.model.linearise(delta).decrement <= FAR * self.model.count * delta

    def _cooled(self, state: State, direction: Direction) -> State:
        """Step towards the solution for a smaller δ. A part of the step earns that part of it."""
        model = self.model
        # While the centre is still on its way, a smaller δ would only shorten the steps.
        held = min(state.delta, model.lag() / model.count / FAR)
        target = max(state.cooling * state.delta, held)
        step = min(self._search(model.predict(model.x + direction.dx, target), target), 1)
        if step == 1:
            return state._replace(delta=target, cooling=max(state.cooling**1.5, FASTEST), stage=0)
        delta = state.delta + max(step, 1 - SLOWEST) * (target - state.delta)
        model.warm(delta)
        return state._replace(delta=delta, cooling=min(math.sqrt(state.cooling), COOLING), stage=0)

    def _heated(self, state: State, direction: Direction, blocked: bool) -> State:
        """A larger δ, if the way that is left proves too long for this one."""
        way = direction.decrement if blocked else min(direction.decrement, self.model.lag()) / FAR
        wanted = min(way, self.verdict.value - self.verdict.lower) / self.model.count
        if wanted < FAR * state.delta or state.heatings >= MOST_HEATINGS:
            return state
        delta = math.sqrt(wanted * state.delta)
        self.model.recentre(self.model.x, delta)
        return state._replace(delta=delta, stage=0, heatings=state.heatings + 1, cooling=COOLING)

    def _search(self, direction: Direction, delta: float) -> float:
        """Step along `direction` until the slope turns, which needs no value of the dual."""
        model, decrement = self.model, direction.decrement
        # A sampled mean errs by a share of its spread, which shows in the slope.
        noise = model.sampled * OVERSHOOT * math.sqrt(decrement * delta)
        # Nor can an overshoot that is small beside δ do any harm.
        limit = (1 + OVERSHOOT) * decrement + noise + FINELY * delta
        model.aim(direction)
        step, short, long = 1.0, 0.0, math.inf
        for _ in range(MOST_TRIALS):
            rise = model.advance(step)
            short, long = (step, long) if rise <= limit else (short, step)
            # A kink gives curvature only to a step that lands in it.
            landed = not model.kinked or OVERSHOOT * decrement <= rise <= limit
            if short == 1 or (long <= 2 * short and landed) or long - short <= 1e-15 * long:
                break
            step = math.sqrt(short * long) if short else SHORTER * long**2
        # A dual that is far too near its edge only doubles in a full step, so that is extended.
        doubling = direction.worst > delta / 2 and model.balanced
        extends = doubling and step == 1 and rise < (1 - OVERSHOOT) * decrement
        while extends and step == short < LONGEST_STEP and rise < decrement:
            rise = model.advance(step := 4 * step)
            short = step if rise <= decrement else short
        if step != short:
            model.advance(short)
        model.accept()
        return short

    def restarted(self, state: State) -> State:
        self.verdict.reset()
        return State(state.x, state.delta, warm=state.delta > 0)

    def outcome(self, state: State) -> Outcome:
        return self.verdict.outcome


def split(request: Request) -> Split:
    """Every term on its own, with the Jacobian of its prox."""
    if request.paper:
        raise IncompatibleError("Newton's method needs the covariance of samples that it tracks.")
    if request.settings.step or request.settings.delta:
        raise IncompatibleError("Newton's method chooses its own step and δ.")
    return Split([Slot(request.problem.terms, "smoothed")])


def build(request: Request, parts: Any) -> Algorithm:
    return Newton(parts.model, parts)
