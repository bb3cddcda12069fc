"""An estimator's `loss` and `penalty`, given as names, terms or plain functions."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.terms import catalogue
from hjrun.terms.loss.base import Loss
from hjrun.terms.loss.stated import StatedLoss
from hjrun.terms.operators import Product
from hjrun.terms.penalty.base import Penalty, Space
from hjrun.terms.term import BoundTerm
from hjrun.terms.user import Term, UserTerm, operator_of


def loss_of(given: Any) -> Loss:
    """A name, a term of `hjrun.losses` without data, or function(z, y), which may be in a Term."""
    if isinstance(given, str):
        return catalogue.loss(given)
    if isinstance(given, StatedLoss):
        data = (given.X, given.y, given.weights, given.offset, given.strata)
        if any(part is not None for part in data):
            raise InputError("An estimator's loss takes no data: `fit` gives it X, y and weights.")
        if given.positive is not None:
            raise InputError("An estimator's positive class is the second of its `classes_`.")
        return given.loss
    if isinstance(given, Term):
        plain = given.operator is None and given.data is None and np.ndim(given.weight) == 0
        if not (plain and given.batched and given.blocks == 1):
            raise InputError(
                "A Term that is an estimator's loss needs blocks=1 and a batched value(u, data), "
                "with no operator, data or weights of its own: `fit` gives it those."
            )
        return catalogue.loss("custom", function=partial(_elementwise, given))
    if callable(given) and getattr(given, "__module__", None) == "hjrun.losses":
        return loss_of(given())
    if callable(given):
        return catalogue.loss("custom", function=given)
    raise InputError(f"loss must be a name, a term or a function, and is {given!r:.80}.")


def _elementwise(term: Term, z: Array, y: Array) -> Array:
    z, y = np.broadcast_arrays(z, y)
    values = np.reshape(term.value(z.reshape(-1, 1), y.reshape(-1, 1)), z.shape)
    return np.asarray(term.weight, float) * values


def penalties_of(given: Any, shape: tuple[int, ...]) -> dict[str, Penalty]:
    """None, one penalty or a list of them, for coefficients of this `shape`, by distinct names."""
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    named: dict[str, Penalty] = {}
    for number, item in enumerate(listed, 1):
        penalty = _penalty_of(item, shape)
        named[f"{penalty.name}_{number}" if penalty.name in named else penalty.name] = penalty
    return named


def _penalty_of(given: Any, shape: tuple[int, ...]) -> Penalty:
    if isinstance(given, str):
        return catalogue.penalty(given)
    if isinstance(given, Penalty):
        return given
    if isinstance(given, Term):
        return _Stated(name=given.name or "custom", term=given)
    if callable(given) and getattr(given, "__module__", None) == "hjrun.penalties":
        return given()
    if callable(given):
        return _Stated(name="custom", term=_term_for(given, shape))
    raise InputError(f"A penalty must be a name, a term or a function, and is {given!r:.80}.")


def _term_for(function: Callable[[Array], Any], shape: tuple[int, ...]) -> Term:
    """A function may take one β, a stack of them, or each coefficient alone, as `abs` does."""
    stack = np.random.default_rng(0).uniform(0.1, 0.9, (3, *shape))
    # A function that fails here is tried again on one β, where its error gets a proper message.
    with suppress(Exception), np.errstate(all="ignore"):
        together = np.asarray(function(stack.copy()))
        if together.shape == stack.shape:
            # One that holds an array, such as weights, cannot take the coefficients apart.
            apart = len(shape) == 1 and np.shape(function(stack[:, :1].copy())) == (len(stack), 1)
            axes = tuple(range(-len(shape), 0))
            return Term(partial(_summed, function, axes), blocks=1 if apart else None)
        if together.shape == stack.shape[:1]:
            alone = [np.ravel(function(beta[None].copy())) for beta in stack]
            if np.allclose(together[:, None], alone, rtol=1e-9, atol=0):
                return Term(function)
    return Term(function, batched=False)


def _summed(function: Callable[[Array], Any], axes: tuple[int, ...], u: Array) -> Array:
    return function(u).sum(axis=axes)


@dataclass
class _Stated(Penalty):
    """A `Term` of the coefficients, whose weight `lam` multiplies."""

    term: Any = None

    def terms(self, space: Space) -> list[BoundTerm]:
        who, operator, shape = f"The penalty '{self.name}'", space.coefficients, space.shape
        if self.term.operator is not None:
            outer, shape = operator_of(self.term.operator, np.zeros(shape), f"{who}: its operator")
            if outer.matrix is not None:
                operator = space.through(outer.matrix, f"{who}: its operator")
            else:
                operator = Product(outer, operator)
        term = replace(self.term, operator=None)
        return [UserTerm(term, self.name, who, "batched=False", operator, shape).scaled(self.lam)]

    def formula(self) -> str:
        return f"{self.lam:.6g}·{self.name}(β)"
