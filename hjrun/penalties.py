"""The built-in penalties and constraints, as terms for `hjrun.solve` and for the estimators.

Each acts on the whole variable β, and indices count from 0.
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
    """lam·Σ weights_j·|β_j|.

    lam: the penalty's weight.
    weights: one for each coefficient, by default 1. 0 frees a coefficient, and inf fixes it at 0.
    """
    return catalogue.penalty("l1", lam=lam, weights=weights)


def ridge(lam: float = 1.0, *, weights: ArrayLike | None = None) -> Penalty:
    """lam·½Σ weights_j·β_j².

    lam: the penalty's weight.
    weights: one for each coefficient, by default 1. 0 frees a coefficient.
    """
    return catalogue.penalty("ridge", lam=lam, weights=weights)


def group(
    lam: float = 1.0,
    *,
    groups: Sequence[ArrayLike] | None = None,
    weight_power: float = 0.5,
    weights: ArrayLike | None = None,
    latent: bool = False,
) -> Penalty:
    """lam·Σ weights_g·size^weight_power·‖β_g‖, over the groups g.

    lam: the penalty's weight.
    groups: lists of indices, which may overlap. Where β is a matrix, they index its rows, and by
        default each row is a group.
    weight_power: the power of a group's size that weighs it. 0 weighs all groups alike.
    weights: one for each group, by default 1. 0 frees a group.
    latent: for the estimators, the latent norm, under which the support is a union of groups.
    """
    keys = {"groups": groups, "weight_power": weight_power, "weights": weights, "latent": latent}
    return catalogue.penalty("group", lam=lam, **keys)


def fused(lam: float = 1.0, *, order: int = 1, edges: ArrayLike | None = None) -> Penalty:
    """lam·‖Dβ‖₁, where D takes differences.

    lam: the penalty's weight.
    order: the order of the differences between neighbours. 1 gives steps, and 2 straight pieces.
    edges: pairs of indices (m, 2), whose differences are taken in place of the neighbours'.
    """
    return catalogue.penalty("fused", lam=lam, order=order, edges=edges)


def slope(lam: float = 1.0, *, weights: ArrayLike | None = None, q: float = 0.1) -> Penalty:
    """lam·Σ weights_k·|β|_(k), largest first.

    lam: the penalty's weight.
    weights: one for each rank, never rising. By default they are Benjamini and Hochberg's.
    q: the false discovery rate of the default weights.
    """
    return catalogue.penalty("slope", lam=lam, weights=weights, q=q)


def linf(lam: float = 1.0) -> Penalty:
    """lam·max|β_j|.

    lam: the penalty's weight.
    """
    return catalogue.penalty("linf", lam=lam)


def nuclear(lam: float = 1.0) -> Penalty:
    """`lam` times the sum of the singular values of the matrix β.

    lam: the penalty's weight.
    """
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

    lam: the penalty's weight.
    function: maps a stack of blocks (N, block) to their values (N,), with inf outside a constraint.
    block: the size of a block. None makes all of u one block.
    operator: an array, a SciPy sparse array or a LinearOperator. None is the identity.
    batched: if false, `function` takes one block and returns one number.
    """
    return catalogue.penalty(
        "custom", lam=lam, function=function, block=block, operator=operator, batched=batched
    )


def nonnegative() -> Penalty:
    """The constraint β ≥ 0."""
    return catalogue.penalty("nonnegative")


def box(lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> Penalty:
    """The constraint lower ≤ β ≤ upper.

    lower, upper: each a number, one for each coefficient, or None for no bound.
    """
    return catalogue.penalty("box", lower=lower, upper=upper)


def monotone(*, decreasing: bool = False) -> Penalty:
    """The constraint that β never falls.

    decreasing: if true, β never rises instead.
    """
    return catalogue.penalty("monotone", decreasing=decreasing)


def simplex() -> Penalty:
    """The constraint β ≥ 0 with Σβ = 1, for each column if β is a matrix."""
    return catalogue.penalty("simplex")


def equality(A: Matrix, b: ArrayLike = 0.0) -> Penalty:
    """The constraint Aβ = b.

    A: an array or a SciPy sparse array, with a row for each equation.
    b: one number, or one for each equation.
    """
    return catalogue.penalty("equality", A=A, b=b)
