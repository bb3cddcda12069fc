"""The built-in penalties and constraints, as terms for `hjrun.solve` and for the estimators.

Each acts on the whole variable β. `lam` is a penalty's weight, and indices count from 0.
"""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from hjrun.arrays import Array, Matrix
from hjrun.terms import catalogue
from hjrun.terms.penalty.base import Penalty

__all__ = [
    "box",
    "custom",
    "equality",
    "fused",
    "group",
    "l1",
    "linf",
    "monotone",
    "nonnegative",
    "nuclear",
    "ridge",
    "simplex",
    "slope",
]


def l1(lam: float = 1.0, *, weights: ArrayLike | None = None) -> Penalty:
    """lam·Σ weights_j·|β_j|. A weight of 0 frees a coefficient, and inf fixes it at 0."""
    return catalogue.penalty("l1", lam=lam, weights=weights)


def ridge(lam: float = 1.0) -> Penalty:
    """lam·½‖β‖²."""
    return catalogue.penalty("ridge", lam=lam)


def group(
    lam: float = 1.0, *, groups: Sequence[ArrayLike] | None = None, weight_power: float = 0.5
) -> Penalty:
    """lam·Σ size^weight_power·‖β_g‖ over `groups`: lists of indices, which may overlap.

    Where β is a matrix, a group is a set of its rows.
    """
    return catalogue.penalty("group", lam=lam, groups=groups, weight_power=weight_power)


def fused(lam: float = 1.0, *, order: int = 1, edges: ArrayLike | None = None) -> Penalty:
    """lam·‖Dβ‖₁, for differences of `order`, or between the pairs of indices in `edges`."""
    return catalogue.penalty("fused", lam=lam, order=order, edges=edges)


def slope(lam: float = 1.0, *, weights: ArrayLike | None = None, q: float = 0.1) -> Penalty:
    """lam·Σ weights_k·|β|_(k), largest first.

    Without `weights`, they are Benjamini and Hochberg's for the false discovery rate `q`.
    """
    return catalogue.penalty("slope", lam=lam, weights=weights, q=q)


def linf(lam: float = 1.0) -> Penalty:
    """lam·max|β_j|."""
    return catalogue.penalty("linf", lam=lam)


def nuclear(lam: float = 1.0) -> Penalty:
    """`lam` times the sum of the singular values of the matrix β."""
    return catalogue.penalty("nuclear", lam=lam)


def custom(
    lam: float = 1.0,
    *,
    function: Callable[[Array], Any],
    block: int | None = None,
    operator: Matrix | None = None,
    batched: bool = True,
) -> Penalty:
    """lam·Σ_b function(u_b), over consecutive blocks of u = operator @ β.

    `block` is their size, and None makes all of u one block. `function` maps a stack of blocks to
    their values, or if `batched` is false, one block to its value.
    """
    return catalogue.penalty(
        "custom", lam=lam, function=function, block=block, operator=operator, batched=batched
    )


def nonnegative() -> Penalty:
    """The constraint β ≥ 0."""
    return catalogue.penalty("nonnegative")


def box(lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> Penalty:
    """The constraint lower ≤ β ≤ upper. Each is a number, one for each coefficient, or None."""
    return catalogue.penalty("box", lower=lower, upper=upper)


def monotone(*, decreasing: bool = False) -> Penalty:
    """The constraint that β never falls, or if `decreasing`, never rises."""
    return catalogue.penalty("monotone", decreasing=decreasing)


def simplex() -> Penalty:
    """The constraint β ≥ 0 with Σβ = 1, for each column if β is a matrix."""
    return catalogue.penalty("simplex")


def equality(A: Matrix, b: ArrayLike = 0.0) -> Penalty:
    """The constraint Aβ = b."""
    return catalogue.penalty("equality", A=A, b=b)
