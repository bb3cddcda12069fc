"""Some of the columns of a design, taken without copying the rest."""

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Index, Matrix
from hjrun.terms.operators import MatrixOperator, Operator

# A pass over rows holds this many entries at a time, which fit a processor's cache.
CHUNK = 2**18
# Columns of a dense X are copied if they are at most this share of it, or few.
COPIED = 0.5
# A Gram matrix of fewer multiplications is formed afresh, so a resumed run repeats its bits.
WORTH_KEEPING = 10**7


class Columns:
    """The columns `index` of a design, as a (height, width) map that touches `entries` numbers."""

    index: Index
    height: int
    entries: int
    # Whether a product with a Gram matrix costs no more than one with the columns.
    dense = True

    def apply(self, x: Array) -> Array:
        """Ax."""
        raise NotImplementedError

    def adjoint(self, u: Array) -> Array:
        """Aᵀu."""
        raise NotImplementedError

    def block(self, which: Index, rows: Any = slice(None)) -> Array:
        """A[rows, which]ᵀ, as a new array."""
        raise NotImplementedError

    def rooted(self, which: Index, root: Matrix) -> Array:
        """(T·A[:, which])ᵀ for a Hessian's `root` T, without the rows where a diagonal T is 0."""
        if len(root.shape) == 2:
            return np.asarray(root @ self.block(which).T).T
        rows = slice(None) if root.all() else root.nonzero()[0]
        block = self.block(which, rows)
        block *= root[rows]
        return block

    def gram(self, which: Index, root: Matrix) -> Array:
        """AᵀTᵀTA on the columns `which`."""
        # Each chunk adds to the whole result, which should take little of the time.
        step = max(CHUNK // max(len(which), 1), 4 * len(which))
        if len(root.shape) == 2 or self.height <= step:
            block = self.rooted(which, root)
            return block @ block.T
        total = np.zeros((len(which), len(which)))
        for first in range(0, self.height, step):
            part = root[first : first + step]
            rows = slice(first, first + step) if part.all() else first + part.nonzero()[0]
            block = self.block(which, rows)
            block *= root[rows]
            total += block @ block.T
        return total

    @property
    def unknown_products(self) -> float:
        """How many products of two columns `plain_gram` still needs."""
        return 0 if "plain_gram" in vars(self) else len(self.index) ** 2 / 2

    @cached_property
    def plain_gram(self) -> Array:
        """AᵀA."""
        return self.gram(np.arange(len(self.index)), np.ones(self.height))


class Copied(Columns):
    """Columns of a dense design. Those of `earlier`, and their products, are used again."""

    def __init__(self, X: Array, index: Index, earlier: Columns | None) -> None:
        self.index, self.height = index, len(X)
        self.entries, self.known = len(index) * self.height, None
        if (
            not isinstance(earlier, Copied)
            or not earlier.entries
            or self.entries * len(index) < WORTH_KEEPING
        ):
            self.transpose = _gathered(X, index)
            return
        places = np.minimum(np.searchsorted(earlier.index, index), len(earlier.index) - 1)
        new = np.flatnonzero(earlier.index[places] != index)
        self.transpose = earlier.transpose[places]
        self.transpose[new] = _gathered(X, index[new])
        if "plain_gram" in vars(earlier) and 2 * len(new) < len(index):
            self.known = earlier.plain_gram, places, new

    def apply(self, x: Array) -> Array:
        return x @ self.transpose

    def adjoint(self, u: Array) -> Array:
        return self.transpose @ u

    def block(self, which: Index, rows: Any = slice(None)) -> Array:
        if isinstance(rows, slice):
            return self.transpose[which, rows]
        return self.transpose.take(rows, axis=1)[which]

    @property
    def unknown_products(self) -> float:
        return len(self.known[2]) * len(self.index) if self.known else super().unknown_products

    @cached_property
    def plain_gram(self) -> Array:
        if self.known is None:
            return self.transpose @ self.transpose.T
        (earlier, places, new), self.known = self.known, None
        gram = earlier[places].take(places, axis=1)
        gram[new] = self.transpose[new] @ self.transpose.T
        gram[:, new] = gram[new].T
        return gram


class InPlace(Columns):
    """Most columns of a dense design, which stay where they are."""

    def __init__(self, X: Array, index: Index) -> None:
        self.X, self.index, self.height, self.entries = X, index, len(X), X.size

    def apply(self, x: Array) -> Array:
        return self.X @ scattered(x, self.index, self.X.shape[1])

    def adjoint(self, u: Array) -> Array:
        return (u @ self.X)[self.index]

    def block(self, which: Index, rows: Any = slice(None)) -> Array:
        return _gathered(self.X[rows], self.index[which])


class Sparse(Columns):
    """Columns of a sparse design, which may be centred."""

    def __init__(self, design: "Design", index: Index) -> None:
        self.index, self.height, self.ones = index, design.height, design.ones
        self.matrix = sparse.csc_array(design.X[:, index], dtype=float)
        self.transpose, self.means = self.matrix.T, design.means[index]
        self.entries, self.centred = self.matrix.nnz + self.height, bool(self.means.any())
        self.dense = len(index) ** 2 <= max(4 * self.entries, CHUNK // 4)

    def apply(self, x: Array) -> Array:
        z = self.matrix @ x
        return z - (self.means @ x) * self.ones if self.centred else z

    def adjoint(self, u: Array) -> Array:
        x = self.transpose @ u
        return x - (self.ones @ u) * self.means if self.centred else x

    def block(self, which: Index, rows: Any = slice(None)) -> Array:
        stored = self.matrix[:, which][rows].toarray().T
        return stored - np.outer(self.means[which], self.ones[rows]) if self.centred else stored

    def gram(self, which: Index, root: Matrix) -> Array:
        if len(root.shape) == 2:
            return super().gram(which, root)
        part, ones = sparse.diags_array(root) @ self.matrix[:, which], root * self.ones
        means = self.means[which]
        cross = np.outer(part.T @ ones - 0.5 * (ones @ ones) * means, means)
        return (part.T @ part).toarray() - cross - cross.T


class Tasks(Columns):
    """Columns of a design that acts on each column of a matrix of coefficients."""

    def __init__(self, design: "Design", index: Index, features: Columns) -> None:
        self.index, self.features, self.tasks = index, features, design.tasks
        self.feature = np.searchsorted(features.index, index // self.tasks)
        self.task, self.dense = index % self.tasks, features.dense
        self.height, self.entries = features.height * self.tasks, features.entries * self.tasks

    def apply(self, x: Array) -> Array:
        table = np.zeros((self.tasks, len(self.features.index)))
        table[self.task, self.feature] = x
        return np.stack([self.features.apply(row) for row in table], axis=1).ravel()

    def adjoint(self, u: Array) -> Array:
        table = np.array([self.features.adjoint(row) for row in u.reshape(-1, self.tasks).T.copy()])
        return table[self.task, self.feature]

    def block(self, which: Index, rows: Any = slice(None)) -> Array:
        row, task = np.divmod(np.arange(self.height)[rows], self.tasks)
        return self.features.block(self.feature[which], row) * (self.task[which, None] == task)

    @cached_property
    def plain_gram(self) -> Array:
        same = self.task[:, None] == self.task
        return self.features.plain_gram[self.feature][:, self.feature] * same


class Design:
    """The matrix X − ones·meansᵀ of an operator that applies it to each of `tasks` columns."""

    def __init__(self, entries: Matrix, tasks: int) -> None:
        self.X: Matrix = entries.sparse if hasattr(entries, "sparse") else entries
        (self.height, self.width), self.tasks = entries.shape, tasks
        self.entries, centred = self.X.size * tasks, self.X is not entries
        self.means = entries.mean if centred else np.zeros(self.width)
        self.ones = entries.ones if centred else np.ones(self.height)
        self.last: Columns | None = None

    @classmethod
    def of(cls, operator: Operator) -> "Design | None":
        """The design, if the operator's entries are at hand. Solvers of one loss share it."""
        if not isinstance(operator, MatrixOperator):
            return None
        if operator not in _DESIGNS and (operator.explicit or hasattr(operator.entries, "sparse")):
            _DESIGNS[operator] = cls(operator.entries, operator.columns)
        return _DESIGNS.get(operator)

    def columns(self, index: Index) -> Columns:
        """The operator's columns `index`, which rise."""
        features = index if self.tasks == 1 else np.unique(index // self.tasks)
        if self.last is None or not np.array_equal(self.last.index, features):
            if sparse.issparse(self.X):
                self.last = Sparse(self, features)
            elif len(features) > COPIED * self.width and len(features) * self.height > CHUNK:
                self.last = InPlace(self.X, features)
            else:
                self.last = Copied(self.X, features, self.last)
        return self.last if self.tasks == 1 else Tasks(self, index, self.last)


def _gathered(X: Array, index: Index) -> Array:
    """Some columns of `X`, as the rows of a new array."""
    if not X.flags.c_contiguous:
        return X.T[index].astype(float, copy=False)
    out, step = np.empty((len(index), len(X))), max(CHUNK // 8 // max(len(index), 1), 8)
    for first in range(0, len(X), step):
        out[:, first : first + step] = X[first : first + step].take(index, axis=1).T
    return out


_DESIGNS: WeakKeyDictionary[Operator, Design] = WeakKeyDictionary()


def scattered(values: Array, index: Index, size: int) -> Array:
    """Zeros, with `values` at `index`."""
    out = np.zeros(size)
    out[index] = values
    return out
