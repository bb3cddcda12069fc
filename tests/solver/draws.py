"""Random convex problems at awkward scales, each with an objective and a reference of its own.

In tests/, `python -m solver.draws COUNT [FIRST_SEED [sums|black]]` runs so many of these and of the
black boxes, and prints the tallies.
"""

import sys
import warnings
from collections import Counter

import cvxpy as cp
import numpy as np
from scipy import special
from solver import black_boxes
from solver.trials import Trial

import hjrun
from hjrun import Term, losses, penalties

# In units of the loss, a weight above this holds its term at zero, so the reference imposes that.
BINDING = 1e7


def hinge(m):
    return np.maximum(1 - m, 0)


def huber(r):
    return np.where(np.abs(r) <= 1.345, r * r / 2, 1.345 * (np.abs(r) - 1.345 / 2))


# The value of each row, the same for CVXPY, and the derivative if there is one.
LOSSES = {
    "squared": (lambda z, y: (z - y) ** 2 / 2, lambda z, y: (z - y) ** 2 / 2, lambda z, y: z - y),
    "absolute": (lambda z, y: np.abs(z - y), lambda z, y: cp.abs(z - y), None),
    "quantile": (
        lambda z, y: np.maximum(0.8 * (y - z), 0.2 * (z - y)),
        lambda z, y: cp.maximum(0.8 * (y - z), 0.2 * (z - y)),
        None,
    ),
    "huber": (
        lambda z, y: huber(z - y),
        lambda z, y: cp.huber(z - y, 1.345) / 2,
        lambda z, y: np.clip(z - y, -1.345, 1.345),
    ),
    "hinge": (lambda z, y: hinge(y * z), lambda z, y: cp.pos(1 - cp.multiply(y, z)), None),
    "logistic": (
        lambda z, y: np.logaddexp(0, -y * z),
        lambda z, y: cp.logistic(-cp.multiply(y, z)),
        lambda z, y: -y * special.expit(-y * z),
    ),
    "poisson": (
        lambda z, y: np.exp(z) - y * z,
        lambda z, y: cp.exp(z) - cp.multiply(y, z),
        lambda z, y: np.exp(z) - y,
    ),
}
PENALTIES = ["l1", "weighted", "ridge", "elastic", "group", "fused", "slope", "linf"]
CONSTRAINTS = ["nonnegative", "box", "monotone", "equality"]


class Draw:
    """The coefficients are β = b/scales, so that the reference solves for a well scaled b."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.p = p = int(rng.integers(3, 13))
        self.loss = str(rng.choice(list(LOSSES)))
        wide = rng.random() < 0.15 and self.loss in ("squared", "absolute", "quantile", "huber")
        n = p - 1 if wide else int(rng.integers(6 * p, 10 * p))
        self.Z = rng.standard_normal((n, p)) + rng.uniform(0, 1) * rng.standard_normal((n, 1))
        if rng.random() < 0.25:
            self.Z[:, -1] = self.Z[:, 0]
        self.intercept = bool(rng.random() < 0.5)
        spread = rng.choice([0, 1, p])
        self.scales = np.full(p, 10 ** rng.uniform(-8, 12) if rng.random() < 0.3 else 1.0)
        self.scales[rng.permutation(p)[:spread]] = 10 ** rng.uniform(-8, 12, spread)
        self.means = self.intercept * (rng.random(p) < 0.2) * 10 ** rng.uniform(0, 5, p)
        X = (self.Z + self.means) * self.scales
        self.X = np.c_[X, np.ones(n)] if self.intercept else X
        self.pick = np.eye(p, self.X.shape[1]) if self.intercept else None
        self._respond(self.Z[:, :2] @ [0.7, -0.5])
        self.kinds = list(rng.choice(PENALTIES, rng.integers(wide, 3), replace=False))
        self.kinds += list(rng.choice(CONSTRAINTS, int(rng.random() < 0.4)))
        self.terms, self.values, self.models = [self._loss_term()], [], []
        for kind in self.kinds:
            getattr(self, kind)(self._weight())

    def _respond(self, z):
        rng, self.shift = self.rng, 0.0
        if self.loss in ("hinge", "logistic"):
            self.y = np.where(rng.random(len(z)) < special.expit(z), 1.0, -1.0)
        elif self.loss == "poisson":
            self.y = rng.poisson(np.exp(1 + z / 2)).astype(float)
        else:
            self.shift = self.intercept * (rng.random() < 0.3) * 10 ** rng.uniform(0, 6)
            self.y = self.shift + z + rng.standard_t(4, len(z))

    def _weight(self):
        low, high = [(-1, 1), (-9, 3), (-9, 30)][self.rng.integers(3)]
        return 10 ** self.rng.uniform(low, high)

    def _loss_term(self):
        value, _, gradient = LOSSES[self.loss]
        self.form = self.rng.choice(["built in", "values", "gradient" if gradient else "values"])
        if self.form == "built in":
            keys = {"q": 0.8} if self.loss == "quantile" else {}
            return getattr(losses, self.loss)(self.X, self.y, **keys)
        gradient = gradient if self.form == "gradient" else None
        rows = {"data": self.y, "blocks": 1, "operator": self.X}
        return Term(lambda z, y: value(z, y).sum(-1), gradient=gradient, name="loss", **rows)

    def _add(self, built_in, value, model, **keys):
        """`model(b)` gives CVXPY's cost, and the rows that the weight holds at zero."""
        own = built_in is None or self.intercept or self.rng.random() < 0.5
        operator = keys.pop("operator", None)
        if self.intercept:
            operator = self.pick if operator is None else operator @ self.pick
        term = Term(value, operator=operator, **keys)
        self.terms.append(term if own else built_in)
        self.values.append(term)
        self.models.append(model)

    def _norms(self, lam, rows, cost):
        """The model of Σ lam_k·cost(rows_k·β), each of whose parts is scaled to 1."""

        def model(b):
            total, held = 0, []
            for weight, A in zip(np.broadcast_to(lam, len(rows)), rows, strict=True):
                A = np.atleast_2d(A) / self.scales
                size = np.abs(A).max()
                binding = weight * np.abs(A).max(axis=1) > BINDING
                held += list(A[binding])
                if not binding.all():
                    size = np.abs(A[~binding]).max()
                    total += weight * size * cost((A * ~binding[:, None] / size) @ b)
            return total, held

        return model

    def l1(self, lam):
        model = self._norms(lam, np.eye(self.p), cp.norm1)
        self._add(penalties.l1(lam), lambda u: np.abs(u).sum(-1), model, weight=lam)

    def weighted(self, lam):
        w = np.array([self.rng.choice([0, np.inf, *[self._weight()] * 4]) for _ in range(self.p)])
        model = self._norms(w, np.eye(self.p), cp.norm1)
        self._add(penalties.l1(weights=w), lambda u: np.abs(u).sum(-1), model, weight=w, blocks=1)

    def _squares(self, lam):
        weights = lam / self.scales**2
        binding = weights > BINDING**2
        return lambda b: (weights * ~binding @ b**2 / 2, list(np.eye(self.p)[binding]))

    def ridge(self, lam):
        keys = {"gradient": lambda u: u} if self.rng.random() < 0.5 else {"blocks": 1}
        value, model = lambda u: (u * u).sum(-1) / 2, self._squares(lam)
        self._add(penalties.ridge(lam), value, model, weight=lam, **keys)

    def elastic(self, lam):
        parts = self._norms(lam, np.eye(self.p), cp.norm1), self._squares(lam)

        def model(b):
            (first, held), (second, more) = (part(b) for part in parts)
            return first + second, held + more

        self._add(None, lambda u: (np.abs(u) + u * u / 2).sum(-1), model, weight=lam)

    def group(self, lam):
        step = self.rng.choice([2, 3])
        groups = [np.arange(j, min(j + 3, self.p)) for j in range(0, self.p - 1, step)]
        model = self._norms(lam, [np.eye(self.p)[g] for g in groups], cp.norm2)
        built_in = penalties.group(lam, groups=groups, weight_power=0)
        self._add(built_in, lambda u: np.sqrt((u * u).sum(-1)), model, weight=lam, blocks=groups)

    def fused(self, lam):
        D = np.diff(np.eye(self.p), axis=0)
        model = self._norms(lam, D, cp.norm1)
        self._add(penalties.fused(lam), lambda u: np.abs(u).sum(-1), model, weight=lam, operator=D)

    def slope(self, lam):
        w = np.linspace(1, 0.3, self.p)
        model = self._norms(lam, [np.eye(self.p)], lambda u: cp.dotsort(cp.abs(u), w))
        built_in = penalties.slope(lam, weights=w)
        self._add(built_in, lambda u: np.sort(np.abs(u))[..., ::-1] @ w, model, weight=lam)

    def linf(self, lam):
        model = self._norms(lam, [np.eye(self.p)], cp.norm_inf)
        self._add(penalties.linf(lam), lambda u: np.abs(u).max(-1), model, weight=lam)

    def _within(self, built_in, A, lower, upper):
        self.constraint = A, *(np.broadcast_to(bound, len(A)) for bound in (lower, upper))
        centre, width = (np.nan_to_num(v, posinf=0) for v in (lower, upper - lower))
        if self.intercept or built_in is None:
            operator = A @ self.pick if self.intercept else A
            if np.all(width == 0) and np.all(upper < np.inf):
                built_in = penalties.equality(operator, lower)
            else:
                outside = lambda u, c: (u < c) | (u > np.where(np.all(upper < np.inf), -c, np.inf))  # noqa: E731
                data = np.broadcast_to(centre, len(A))
                inside = lambda u, c: np.where(outside(u, c).any(-1), np.inf, 0.0)  # noqa: E731
                built_in = Term(inside, data=data, blocks=1, operator=operator)
        self.terms.append(built_in)

    def nonnegative(self, _):
        self._within(penalties.nonnegative(), np.eye(self.p), 0.0, np.inf)

    def box(self, _):
        limit = 0.3 / self.scales
        self._within(penalties.box(-limit, limit), np.eye(self.p), -limit, limit)

    def monotone(self, _):
        self._within(penalties.monotone(), np.diff(np.eye(self.p), axis=0), 0.0, np.inf)

    def equality(self, _):
        A = self.rng.standard_normal((1, self.p)) * self.scales
        self._within(penalties.equality(A, 0.0), A, 0.0, 0.0)

    def objective(self, x):
        """In extended precision, and inf if x misses a constraint by more than rounding."""
        x = np.asarray(x, np.longdouble)
        total = LOSSES[self.loss][0](self.X @ x, self.y).sum()
        for term in self.values:
            u = x if term.operator is None else term.operator @ x
            if term.blocks is None:
                values = term.value(u[None])
            else:
                blocks = u[:, None] if term.blocks == 1 else [u[g] for g in term.blocks]
                values = np.array([term.value(block) for block in blocks])
            total += np.where(values == 0, 0, term.weight * np.where(values == 0, 1, values)).sum()
        if hasattr(self, "constraint"):
            (A, lower, upper), beta = self.constraint, x[: self.p]
            slack = 2e-12 * np.abs(A) @ np.abs(beta)
            if (A @ beta < lower - slack).any() or (A @ beta > upper + slack).any():
                return np.inf
        return total

    def reference(self):
        """The objective at CVXPY's solution, once that is feasible: never below the optimum."""
        b, level = cp.Variable(self.p), cp.Variable()
        z = self.Z @ b + self.intercept * level
        cost, held, limits = cp.sum(LOSSES[self.loss][1](z, self.y - self.shift)), [], []
        for more, rows in (model(b) for model in self.models):
            cost, held = cost + more, held + rows
        limits += [row / np.abs(row).max() @ b == 0 for row in held]
        if hasattr(self, "constraint"):
            A, lower, upper = self.constraint
            sizes = np.abs(A / self.scales).max(axis=1)
            rows = A / self.scales / sizes[:, None] @ b
            limits += [rows >= lower / sizes] + [rows <= upper / sizes] * bool(upper[0] < np.inf)
        try:
            tight = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}
            cp.Problem(cp.Minimize(cost), limits).solve("CLARABEL", **tight)
        except cp.SolverError:
            return np.inf
        if b.value is None:
            return np.inf
        points = (self._cleaned(b.value * (np.abs(b.value) > cut), held) for cut in (0, 1e-9))
        first = float(level.value) + self.shift if self.intercept else 0.0
        ends = [
            (beta, [first - self.means * self.scales @ beta] * self.intercept) for beta in points
        ]
        return min(self.objective(np.append(*end)) for end in ends)

    def _cleaned(self, b, held):
        beta = b / self.scales
        zero = [row.argmax() for row in np.abs(held).reshape(-1, self.p) if (row > 0).sum() == 1]
        runs = np.ones(self.p, int)
        runs[[np.flatnonzero(row)[1] for row in held if np.count_nonzero(row) == 2]] = 0
        beta[zero] = 0
        for run in (runs.cumsum() == k for k in np.unique(runs.cumsum())):
            beta[run] = beta[run].all() * beta[run][self.scales[run].argmax()]
        if "monotone" in self.kinds:
            return np.maximum.accumulate(beta)
        if "equality" in self.kinds:
            row, j = self.constraint[0][0], np.abs(b).argmax()
            beta[j] -= row @ beta / row[j]
        elif hasattr(self, "constraint"):
            beta = np.clip(beta, *self.constraint[1:])
        return beta


def trial(seed, **settings):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        draw = Draw(seed)
        result = hjrun.solve(draw.terms, np.zeros(draw.X.shape[1]), iters=3000, **settings)
        ours, best = draw.objective(result.x), draw.reference()
        gap = float((ours - best) / abs(best)) if ours != best else 0.0
    unjudged = best == np.inf and ours < np.inf
    return Trial(result.status, -np.inf if unjudged else gap, result.gap, result)


def tally(trials):
    counts = Counter()
    for seed, found in trials:
        possible = found.possible
        counts[found.status] += 1
        counts["rounding allows 1e-7"] += possible
        counts["of those, converged"] += possible and found.status == "converged"
        counts["with a bound"] += found.bound is not None
        counts["reference within 1e-7"] += abs(found.gap) <= 1e-7
        counts["wrong"] += found.wrong
        counts["bound below the gap"] += found.bound_fails
        if (possible and found.status != "converged") or found.wrong or found.bound_fails:
            print(f"seed {seed}: {found.status}, gap {found.gap:.1e}, bound {found.bound}")
    return dict(counts)


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    for kind, run in {"sums of terms": trial, "black boxes": black_boxes.trial}.items():
        if kind.split()[0] in (sys.argv[3:] or [kind.split()[0]]):
            print(kind, tally((seed, run(seed)) for seed in range(first, first + count)))
