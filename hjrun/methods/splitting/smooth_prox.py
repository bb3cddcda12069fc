"""The prox of a smooth term in its own argument, from its gradient."""

import numpy as np

from hjrun.arrays import Array, norm
from hjrun.methods.splitting.algorithms.pgd import ProximalGradient
from hjrun.prox.base import Formula
from hjrun.prox.inner import LIMIT, InnerLoop
from hjrun.terms.term import BoundTerm, Step


class SmoothProx(InnerLoop):
    """FISTA on f(u) + ‖u − v‖²/2t, from the last answer.

    The term's operator stays outside, so ill-conditioned data does not slow this loop.
    """

    saved = (*InnerLoop.saved, "point", "step")

    def __init__(self, term: BoundTerm, start: Array) -> None:
        super().__init__(len(start))
        self.term, self.point, self.step = term, start, np.inf

    def __call__(self, v: Array, t: Step) -> Array:
        t, accuracy = float(np.max(t)), 10 * self.accuracy(v)
        inner = ProximalGradient(
            self.term.outer_gradient,
            Formula(lambda u, s: (t * u + s * v) / (t + s)),
            self.point,
            min(self.step, 10 * t),
            accelerate=True,
            f=lambda u: float(self.term.outer(u)),
            growth=1.05,
        )
        state = inner.initial
        for _ in range(LIMIT):
            state = inner.step(state)
            if (1 + t / state.t) * norm(state.x - state.ahead) <= accuracy:
                break
        self.point, self.step = state.x, state.t
        return state.x
