"""Small compositions, stated once for hjrun and once more for CVXPY, in the user's units."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.stats import norm

from hjrun.data.dataset import Dataset
from hjrun.fitting.model import Model
from hjrun.fitting.prepare import prepare
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.plan import plan
from hjrun.terms import catalogue

N, P = 40, 6
GROUPS = [np.array(group) for group in ([0, 1, 2], [2, 3], [4, 5])]
L1_WEIGHTS = np.array([1, 0, np.inf, 2, 1, 0.5])
EQUATIONS = np.array([[1.0, 1, 1, 1, 1, 1], [1, 0, -2, 0, 0, 0]])
LOSSES = {
    **{name: {} for name in catalogue.kinds("loss")},
    "quantile": {"q": 0.8},
    "custom": {"function": lambda z, y: np.maximum(np.abs(z - y) - 0.2, 0)},
}
PENALTIES = {
    **{name: {} for name in catalogue.kinds("penalty")},
    "l1": {"weights": L1_WEIGHTS},
    "box": {"lower": -0.2, "upper": np.linspace(0.1, 0.6, P)},
    "equality": {"A": EQUATIONS, "b": np.array([1.0, 0.2])},
    "custom": {"function": lambda u: np.abs(u).max(axis=1), "block": 3},
}


def dataset(loss, seed=0, tasks=False, rows=False, thin=False):
    """Columns of uneven means and scales. `rows` adds weights and offsets, and `thin` is sparse."""
    rng = np.random.default_rng(seed)
    X = (rng.standard_normal((N, P)) + rng.uniform(-1, 1, P)) * rng.uniform(0.5, 2, P)
    X *= rng.random((N, P)) < (0.6 if thin else 1)
    shape = (3,) if tasks or loss == "multinomial" else ()
    z = X @ (0.3 * rng.standard_normal((P, *shape))) + 0.3
    drawn = catalogue.loss(loss)
    y = drawn.draw(rng, z, 0.5 * rng.standard_normal(z.shape))
    y = np.ceil(4 * y) / 4 if loss == "cox" else y
    count = {"binary": 2, "classes": 3}.get(drawn.response)
    data = Dataset(y, "simulated", sparse.csr_array(X) if thin else X, dict(enumerate(GROUPS)))
    data = replace(data, classes=count and [str(k) for k in range(count)])
    if rows:
        weights = np.append(0, rng.uniform(0.3, 2, N - 1))
        data = replace(data, weights=weights, offset=0.3 * rng.standard_normal(N))
    return data


def model(loss, *penalties, lam=1.0, **preparation):
    terms = {name: catalogue.penalty(name, lam=lam, **PENALTIES[name]) for name in penalties}
    return Model(catalogue.loss(loss, **LOSSES[loss]), terms, **preparation)


def solved(prepared, **settings):
    run = Run(plan(prepared.problem, Settings(**settings)))
    run.advance()
    return run


@dataclass
class Reference:
    """CVXPY's statement of a model."""

    model: Model
    data: Dataset

    def __post_init__(self):
        data, X = self.data, self.data.X
        X = X.toarray() if sparse.issparse(X) else X
        w = np.ones(len(X)) if data.weights is None else data.weights
        width = 3 if self.model.loss.name == "multinomial" or data.y.shape[1:] == (3,) else 1
        self.beta, self.intercept = cp.Variable((X.shape[1], width)), cp.Variable((1, width))
        z = X @ self.beta + (0 if data.offset is None else data.offset[:, None] * np.ones(width))
        z += np.ones((len(X), 1)) @ self.intercept * self.model.has_intercept
        spread = np.sqrt(np.average((X - np.average(X, 0, w)) ** 2, 0, w))
        seen = np.diag(spread) @ self.beta if self.model.standardize else self.beta
        self.constraints = []
        penalties = sum(p.lam * self._penalty(p, seen) for p in self.model.penalties.values())
        self.objective = self._loss(z, data.y.reshape(len(X), -1), w) + penalties

    def _loss(self, z, y, w):
        match self.model.loss.name:
            case "cox":
                (time, event), used = y.T, np.flatnonzero(w)
                risks = {i: [j for j in used if time[j] >= time[i]] for i in used if event[i]}
                return sum(
                    w[i] * (cp.log_sum_exp(z[risk, 0] + np.log(w[risk])) - z[i, 0])
                    for i, risk in risks.items()
                )
            case "multinomial":
                own = cp.sum(cp.multiply(z, np.eye(3)[y[:, 0].astype(int)]), axis=1)
                return w @ (cp.log_sum_exp(z, axis=1) - own)
            case "sqrt":
                return cp.norm(np.diag(np.sqrt(w)) @ (y - z), "fro")
        r, margin = y - z, cp.multiply(2 * y - 1, z)
        rows = {
            "squared": cp.square(r) / 2,
            "absolute": cp.abs(r),
            "quantile": cp.maximum(0.8 * r, -0.2 * r),
            "huber": cp.huber(r, 1.345) / 2,
            "logistic": cp.logistic(-margin),
            "hinge": cp.pos(1 - margin),
            "poisson": cp.exp(z) - cp.multiply(y, z),
            "tweedie": 2 * cp.exp(z / 2) + 2 * cp.multiply(y, cp.exp(-z / 2)),
            "gamma": z + cp.multiply(y, cp.exp(-z)),
            "custom": cp.pos(cp.abs(r) - 0.2),
        }
        return cp.sum(w @ rows[self.model.loss.name])

    def _penalty(self, penalty, b):
        beta, flat, wide = self.beta, cp.vec(b, order="C"), np.ones(b.shape[1])
        match penalty.name:
            case "l1" if penalty.weights is None:
                return cp.norm1(flat)
            case "l1":
                self.constraints.append(beta[2] == 0)
                return cp.sum(np.nan_to_num(L1_WEIGHTS, posinf=0) @ cp.abs(b))
            case "ridge":
                return cp.sum_squares(b) / 2
            case "group":
                return sum(np.sqrt(len(g)) * cp.norm(b[g], "fro") for g in GROUPS)
            case "fused":
                return cp.sum(cp.abs(cp.diff(b, penalty.order)))
            case "slope":
                ranks = norm.ppf(1 - 0.1 * np.arange(1, b.size + 1) / (2 * b.size))
                return cp.dotsort(cp.abs(flat), ranks)
            case "linf":
                return cp.norm_inf(flat)
            case "nuclear":
                return cp.normNuc(b)
            case "custom":
                return sum(cp.norm_inf(flat[i : i + 3]) for i in range(0, b.size, 3))
        self.constraints += {
            "nonnegative": [beta >= 0],
            "box": [beta >= -0.2, beta <= np.outer(PENALTIES["box"]["upper"], wide)],
            "monotone": [cp.diff(beta) >= 0],
            "simplex": [beta >= 0, cp.sum(beta, axis=0) == 1],
            "equality": [EQUATIONS @ beta == np.outer(PENALTIES["equality"]["b"], wide)],
        }[penalty.name]
        return 0

    def optimum(self):
        problem = cp.Problem(cp.Minimize(self.objective), self.constraints)
        tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)
        return problem.solve(cp.CLARABEL, **tight)

    def at(self, fit):
        """The objective of a fit, and by how much it breaks the constraints."""
        self.beta.value = fit.coefficients.reshape(self.beta.shape)
        self.intercept.value = fit.constant * np.ones(self.intercept.shape)
        worst = max((np.max(c.violation()) for c in self.constraints), default=0.0)
        return float(self.objective.value), worst


def compare(loss, penalty, prox, seed):
    """The run, its gap to CVXPY and its violation. The seed also picks the preparation."""
    intercept, standardize, rows, thin = np.random.default_rng(seed).random(4) < 0.6
    data = dataset(loss, seed, penalty == "nuclear", rows, thin)
    stated = model(loss, penalty, intercept=bool(intercept), standardize=bool(standardize))
    stated = stated.scaled(0.2 if loss == "sqrt" else 1.0)
    prepared, reference = prepare(stated, data), Reference(stated, data)
    run, best = solved(prepared, prox=prox, max_seconds=20), reference.optimum()
    value, violation = reference.at(prepared.restore(run.solution))
    return run, max(abs(value - best), abs(run.objective - best)) / abs(best), violation


def reweighted(run, factor):
    """A run for all weights times `factor`, from the state that `run` ended with."""
    following = Run(run.plan.reweighted(factor))
    following.method.warm_start(run.method)
    return following
