"""What every loss has: its keys and formulas, and the way from these to a term."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.operators import Operator
from hjrun.terms.term import BoundTerm

# counts: any numbers from 0 up.
# binary: 0 or 1. classes: a row of indicators. survival: [start,] stop and event.
Response: TypeAlias = Literal["real", "counts", "binary", "classes", "survival"]


class Observed(NamedTuple):
    """The data of a loss. `weights` and `offset` are shaped like z, the linear predictor.

    For survival, y has the columns start, stop, event and stratum.
    """

    y: Array
    weights: Array
    offset: Array


@dataclass
class Loss:
    """The keys under `loss`. Below, z = Xβ + intercept + offset and r = y − z."""

    response: ClassVar[Response] = "real"
    # Whether an intercept changes the value.
    takes_intercept: ClassVar[bool] = True
    # The value grows as the number of rows to this power.
    growth: ClassVar[float] = 1.0

    name: str = field(default="", kw_only=True)

    def term(self, operator: Operator, observed: Observed) -> BoundTerm:
        """The loss of `operator`'s output, as the term named "loss"."""
        raise NotImplementedError

    def rows(self, z: Array, y: Array) -> Array:
        """The unweighted loss of each row, or of each entry if the loss is elementwise."""
        raise NotImplementedError

    def least(self, y: Array) -> Array:
        """The infimum of `rows` over z: the saturated model's loss, which depends on y alone."""
        return np.zeros(())

    def formula(self, weight: str) -> str:
        """The loss in symbols. `weight` is how to write a row's weight: "w·", or nothing."""
        raise NotImplementedError

    def predict(self, z: Array) -> Array:
        """The fitted response, the probabilities of classes, or the log relative hazard."""
        return z

    def guess(self, y: Array) -> Array:
        """A z that roughly fits `y`, or a mean of it, for a solver to start from."""
        return y if self.response == "real" else np.zeros_like(y)

    def draw(self, rng: np.random.Generator, z: Array, noise: Array) -> Array:
        """A simulated response for the true `z`, to which least squares would add `noise`."""
        return z + noise


def with_outliers(rng: np.random.Generator, z: Array, noise: Array) -> Array:
    """`z + noise`, with one point in twenty thrown off by twice the spread of `z`."""
    thrown = rng.choice([-2.0, 0.0, 2.0], z.shape, p=[0.025, 0.95, 0.025])
    return z + noise + thrown * z.std()
