"""Whole objectives as one plain function, under ill-conditioned maps, far shifts and far starts.

Each is scale·(level + g(M·(x − c))) for a g whose minimum is 0 at zero, so its optimum is known.
"""

import warnings

import numpy as np
from solver.trials import Trial

import hjrun

MOST_UNKNOWNS = 50
# Rounding allows a gap of 1e-7 if the last digit of the minimiser moves f by a tenth of that.
ALLOWED_ROUNDING = 1e-8


def absolute(rng, d):
    w = rng.uniform(0.5, 2, d)
    return lambda u: np.abs(u) @ w


def squares(rng, d):
    return lambda u: (u * u).sum(-1)


def euclidean(rng, d):
    return lambda u: np.sqrt((u * u).sum(-1))


def largest(rng, d):
    return lambda u: np.abs(u).max(-1)


def huber(rng, d):
    return lambda u: np.where(np.abs(u) < 1, u * u / 2, np.abs(u) - 0.5).sum(-1)


def _balanced(rng, m, d):
    """Rows with zero inside their convex hull."""
    A, weights = rng.standard_normal((m, d)), rng.dirichlet(np.full(m, 5.0))
    return A - weights @ A


def polytope(rng, d):
    A = _balanced(rng, 3 * d, d)
    return lambda u: (u @ A.T).max(-1)


def quadratics(rng, d):
    """A maximum of quadratics: smooth along some directions, with a kink across others."""
    m = int(rng.integers(2, d + 2))
    A, curvatures = _balanced(rng, m, d), rng.uniform(0.2, 2, (m, d))
    return lambda u: (u @ A.T + (u * u) @ curvatures.T).max(-1)


def lasso(rng, d):
    kinked = rng.random(d) < 0.5
    tilt = kinked * rng.uniform(-0.9, 0.9, d)
    return lambda u: (u * u).sum(-1) / 2 + np.abs(u) @ kinked + u @ tilt


def logistic(rng, d):
    A, z = rng.standard_normal((4 * d, d)), rng.standard_normal(4 * d)

    def g(u):
        v = u @ A.T
        return (np.logaddexp(0, z + v) - np.logaddexp(0, z) - v / (1 + np.exp(-z))).sum(-1)

    return g


def groups(rng, d):
    member = rng.integers(1 + d // 3, size=d)[:, None] == np.arange(1 + d // 3)
    return lambda u: np.sqrt((u * u) @ member).sum(-1)


def flat(rng, d):
    """Its minimisers fill a line."""
    return lambda u: np.abs(u[..., 1:]).sum(-1)


SHAPES = [absolute, squares, euclidean, largest, huber, polytope, quadratics, lasso, logistic]
SHAPES += [groups, flat]


class BlackBox:
    def __init__(self, seed, most=MOST_UNKNOWNS):
        rng = np.random.default_rng([23, seed])
        self.d = d = int(np.exp(rng.uniform(np.log(2), np.log(most + 1))))
        shapes = rng.choice(SHAPES, rng.integers(1, 3), replace=False)
        self.kinds, self.parts = [s.__name__ for s in shapes], [s(rng, d) for s in shapes]
        self.digits = rng.uniform(0, 10)
        spread = np.r_[0, 1, rng.random(d - 2) if rng.random() < 0.6 else np.zeros(d - 2)]
        values = 10 ** (self.digits * (rng.random() - rng.permutation(spread)))
        left, right = (np.linalg.qr(rng.standard_normal((d, d)))[0] for _ in range(2))
        self.M = left * values @ right if rng.random() < 0.7 else left * values
        self.c = rng.standard_normal(d) * 10 ** rng.uniform(0, 8 if rng.random() < 0.6 else 1)
        self.level = rng.choice([1.0, 1.0, -1.0]) * 10 ** rng.uniform(-1, 3)
        self.scale = 10 ** rng.uniform(-6, 6) if rng.random() < 0.3 else 1.0
        # A fit to data subtracts after the product, which loses more digits.
        self.target = self.M @ self.c if rng.random() < 0.5 else None
        far = rng.standard_normal(d) * 10 ** rng.uniform(0, 12)
        self.start = far if rng.random() < 0.4 else np.zeros(d)

    def __call__(self, x):
        u = (x - self.c) @ self.M.T if self.target is None else x @ self.M.T - self.target
        return self.scale * (self.level + sum(g(u) for g in self.parts))

    def gap(self, x):
        """In extended precision."""
        optimum = self.scale * self.level
        return float((self(np.asarray(x, np.longdouble)) - optimum) / abs(optimum))

    def rounding(self):
        """The typical relative change in f, as the minimiser's last digits change."""
        signs = np.random.default_rng(0).choice([-1, 1], (9, self.d))
        values = self(self.c + signs * np.spacing(self.c))
        return float(np.median(np.abs(values / (self.scale * self.level) - 1)))


def trial(seed, most=MOST_UNKNOWNS, **settings):
    f = BlackBox(seed, most)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        result = hjrun.solve([hjrun.Term(f)], f.start, **settings)
        possible = f.rounding() <= ALLOWED_ROUNDING
        return Trial(result.status, f.gap(result.x), result.gap, result, possible)
