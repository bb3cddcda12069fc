"""The built-in losses, as terms for `hjrun.solve`.

Each is a sum over the rows of z = X @ x + offset, with r = y − z, and its term is named "loss".
For an intercept, give X a column of ones. An estimator supplies the data itself, so it takes a loss
without X and y, such as `quantile(q=0.9)`.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from hjrun.arrays import Array, Matrix
from hjrun.terms import catalogue
from hjrun.terms.loss.stated import StatedLoss

__all__ = [
    "absolute",
    "cox",
    "custom",
    "gamma",
    "hinge",
    "huber",
    "logistic",
    "multinomial",
    "poisson",
    "quantile",
    "sqrt",
    "squared",
    "tweedie",
]

_Function = TypeVar("_Function", bound=Callable[..., StatedLoss])
_ARGUMENTS = """\
X: an array, a SciPy sparse array or a LinearOperator, or None for the identity.
y: the response. With several columns of numbers, x has a column for each.
weights: the weight of each row in the sum, which may be 0.
offset: a number for each row, which is added to its z."""


def _on_data(function: _Function) -> _Function:
    """Document the arguments that every loss takes."""
    summary, _, own = inspect.cleandoc(function.__doc__ or "").partition("\n\n")
    function.__doc__ = f"{summary}\n\n{_ARGUMENTS}\n{own}".rstrip()
    return function


@_on_data
def squared(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """½r²."""
    return StatedLoss(catalogue.loss("squared"), X, y, weights, offset)


@_on_data
def absolute(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """|r|."""
    return StatedLoss(catalogue.loss("absolute"), X, y, weights, offset)


@_on_data
def quantile(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    q: float = 0.5,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """max(q·r, (q − 1)·r).

    q: the quantile to fit, between 0 and 1.
    """
    return StatedLoss(catalogue.loss("quantile", q=q), X, y, weights, offset)


@_on_data
def huber(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    width: float = 1.345,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """½r² within `width`, and width·(|r| − width/2) beyond.

    width: where the loss turns linear, in the units of y.
    """
    return StatedLoss(catalogue.loss("huber", width=width), X, y, weights, offset)


@_on_data
def logistic(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    positive: Any = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """log(1 + exp(−sz)), for a y of any two labels.

    positive: the label with s = +1, by default the larger. The other has s = −1.
    """
    return StatedLoss(catalogue.loss("logistic"), X, y, weights, offset, positive)


@_on_data
def hinge(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    positive: Any = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """max(1 − sz, 0), for a y of any two labels.

    positive: the label with s = +1, by default the larger. The other has s = −1.
    """
    return StatedLoss(catalogue.loss("hinge"), X, y, weights, offset, positive)


@_on_data
def poisson(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """exp(z) − yz, for counts y."""
    return StatedLoss(catalogue.loss("poisson"), X, y, weights, offset)


@_on_data
def tweedie(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    power: float = 1.5,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """exp((2 − power)·z)/(2 − power) + y·exp((1 − power)·z)/(power − 1), for y ≥ 0.

    power: the variance grows as the mean to this power, above 1 and at most 2. 2 gives `gamma`.
    """
    return StatedLoss(catalogue.loss("tweedie", power=power), X, y, weights, offset)


@_on_data
def gamma(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """z + y·exp(−z), for y > 0."""
    return StatedLoss(catalogue.loss("gamma"), X, y, weights, offset)


@_on_data
def sqrt(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """‖r‖₂ over all rows, which is the root of Σ weight·r²."""
    return StatedLoss(catalogue.loss("sqrt"), X, y, weights, offset)


@_on_data
def multinomial(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """The negative log softmax. x has a column for each label in y, in sorted order."""
    return StatedLoss(catalogue.loss("multinomial"), X, y, weights, offset)


@_on_data
def cox(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    ties: str = "breslow",
    strata: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """The negative partial log-likelihood. y is [time, event] or [start, stop, event].

    ties: "breslow" or "efron", for events at one time.
    strata: a label for each row. Each stratum has its own risk sets.
    """
    return StatedLoss(catalogue.loss("cox", ties=ties), X, y, weights, offset, strata=strata)


@_on_data
def custom(
    X: Matrix | None = None,
    y: ArrayLike | None = None,
    *,
    function: Callable[[Array, Array], Any],
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> StatedLoss:
    """A convex loss of your own.

    function: takes z and y as arrays of one shape, and gives the loss of each pair.
    """
    return StatedLoss(catalogue.loss("custom", function=function), X, y, weights, offset)
