"""A built-in loss on arrays, as `hjrun.solve` takes it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hjrun.arrays import Array, Matrix
from hjrun.errors import InputError
from hjrun.terms.loss.base import Loss, Observed
from hjrun.terms.loss.response import encode, numbered_strata, observe
from hjrun.terms.term import BoundTerm
from hjrun.terms.user import finite, operator_of


@dataclass(frozen=True, eq=False)
class StatedLoss:
    """`loss` of z = X @ x + offset. Without `y`, it only chooses the loss of an estimator."""

    loss: Loss
    X: Matrix | None
    y: ArrayLike | None
    weights: ArrayLike | None
    offset: ArrayLike | None
    positive: Any = None
    strata: ArrayLike | None = None

    @property
    def variable_shape(self) -> tuple[int, ...]:
        """The shape of the x that this loss takes."""
        shape = self._observed().weights.shape
        return shape if self.X is None else (*np.shape(self.X)[-1:], *shape[1:])

    def bind(self, start: Array) -> list[BoundTerm]:
        """The term on variables shaped like `start`."""
        observed, (operator, shape) = self._observed(), operator_of(self.X, start, "X")
        if shape != observed.weights.shape:
            raise InputError(
                f"X @ x has shape {shape}, and this response needs {observed.weights.shape}."
            )
        return [self.loss.term(operator, observed)]

    def _observed(self) -> Observed:
        if self.y is None:
            raise InputError(f"The loss {self.loss.name} needs X and y here.")
        y, labels, cells = self.y, None, np.asarray(self.y)
        if cells.dtype.kind in "OUS" and any(words := [isinstance(c, str) for c in cells.flat]):
            if not all(words):
                raise InputError("y holds labels, and beside them numbers or missing values.")
            names, numbers = np.unique(cells.astype(str), return_inverse=True)
            y, labels = numbers.reshape(cells.shape), names.tolist()
        weights = None if self.weights is None else finite(self.weights, "weights")
        offset = None if self.offset is None else finite(self.offset, "offset")
        coded = encode(self.loss, finite(y, "y"), labels, self.positive)[0]
        strata = None if self.strata is None else numbered_strata(self.strata, len(coded))[1]
        return observe(self.loss, coded, weights, offset, strata)
