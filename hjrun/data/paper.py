"""`data=paper`: the authors' simulated data, by the recipes and the seeds in their notebooks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset

# A third party chose this seed, in float32, to come near the paper's LASSO. Earlier runs have it.
THIRD_PARTY_SEED = 112
TORCH_BLOCK = 16  # PyTorch turns uniform numbers into normal ones this many at a time.
_SOURCE = "the authors' simulated data"


def torch_normals(bits: np.random.RandomState, count: int, double: bool) -> Array:
    """The next `count` ≥ 16 draws of `torch.randn` on a CPU, in float64 if `double`, or float32."""

    def uniform(size: int) -> Array:
        if not double:
            return bits.randint(2**32, size=size, dtype=np.uint32) % 2**24 / 2**24
        high, low = bits.randint(2**32, size=(size, 2), dtype=np.uint32).T
        return (high % 2**21 * 2.0**32 + low) / 2**53

    def box_muller(u: Array) -> Array:
        first, second = u.reshape(-1, 2, TORCH_BLOCK // 2).swapaxes(0, 1)
        radius, angle = np.sqrt(-2 * np.log1p(-first)), 2 * np.pi * second
        return np.hstack([radius * np.cos(angle), radius * np.sin(angle)]).ravel()

    draws, whole = uniform(count), count - count % TORCH_BLOCK
    draws[:whole] = box_muller(draws[:whole])
    if whole < count:
        draws[-TORCH_BLOCK:] = box_muller(uniform(TORCH_BLOCK))
    return draws


def _lasso(seed: int) -> Dataset:
    bits, double = np.random.RandomState(seed), seed != THIRD_PARTY_SEED
    truth = np.zeros(500)
    truth[400:410] = 1
    X = torch_normals(bits, 250 * 500, double).reshape(250, 500)
    y = X @ truth + 0.1 * torch_normals(bits, 250, double)
    return Dataset(y, _SOURCE, X=X, truth=truth)


def _sparse_group_lasso(seed: int) -> Dataset:
    """Six groups of ten columns, each correlated with its group's first."""
    rng, correlation = np.random.RandomState(seed), 0.75
    X = rng.standard_normal((300, 60))
    groups = {f"group {g + 1}": np.arange(10 * g, 10 * g + 10) for g in range(6)}
    for first, *others in groups.values():
        X[:, others] = correlation * X[:, [first]] + np.sqrt(1 - correlation**2) * X[:, others]
    truth = np.zeros(60)
    truth[[2, 5, 23, 26, 29, 45, 53, 54, 55]] = 1
    y = X @ truth + 0.25 * rng.standard_normal(300)
    return Dataset(y, _SOURCE, X=X, truth=truth, groups=groups)


def _tv(seed: int) -> Dataset:
    """Three rectangles under a faint blur, with noise that is clipped to the range of grey."""
    from scipy.ndimage import gaussian_filter

    truth = np.zeros((64, 64))
    truth[10:20, 10:30] = 1.0
    truth[30:45, 20:40] = 0.7
    truth[15:35, 35:55] = 0.5
    noise = 0.15 * np.random.RandomState(seed).standard_normal(truth.shape)
    y = np.clip(gaussian_filter(truth, sigma=0.2, radius=2) + noise, 0, 1)
    return Dataset(y, _SOURCE, truth=truth)


def _trend_filtering(seed: int) -> Dataset:
    """Donoho and Johnstone's Doppler signal."""
    s = np.linspace(0.01, 0.99, 256)
    truth = np.sqrt(s * (1 - s)) * np.sin(2.1 * np.pi / (s + 0.05))
    y = truth + 0.1 * np.random.RandomState(seed).standard_normal(len(s))
    return Dataset(y, _SOURCE, truth=truth)


def _multitask(seed: int) -> Dataset:
    """A matrix of zeros and ones, of rank 2. The paper's own draw of X and y was unseeded."""
    half = np.zeros((15, 9))
    half[np.ix_([0, 3, 4, 7, 10], [3, 4, 7])] = 1
    half[np.ix_([1, 9, 11], [1, 2, 7])] = 1
    truth, rng = np.vstack([half, half]), np.random.RandomState(seed)
    X = rng.normal(0, 1.1, (50, 30))
    y = X @ truth + rng.normal(0, 1.1, (50, 9))
    return Dataset(y, "simulated data by the authors' recipe", X=X, truth=truth)


def _nn_lasso(seed: int) -> Dataset:
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((250, 500))
    X -= X.mean(axis=0)
    X /= np.linalg.norm(X, axis=0)
    truth, support = np.zeros(500), rng.choice(500, 50, replace=False)
    truth[support] = 2.5 * rng.uniform(1, 2, 50)
    y = X @ truth + 0.5 * rng.standard_normal(250)
    return Dataset(y - y.mean(), _SOURCE, X=X, truth=truth)


# Each problem's recipe, and the seed in its notebook.
RECIPES: dict[str, tuple[Callable[[int], Dataset], int]] = {
    "lasso": (_lasso, 100),
    "sparse_group_lasso": (_sparse_group_lasso, 42),
    "tv": (_tv, 42),
    "trend_filtering": (_trend_filtering, 42),
    "multitask": (_multitask, 0),
    "nn_lasso": (_nn_lasso, 0),
}


def authors_data(problem: str, seed: int) -> Dataset:
    """The data of `problem`. A `seed` other than 0 takes the place of the authors'."""
    recipe, theirs = RECIPES[problem]
    data = recipe(seed or theirs)
    source = data.source if seed in (0, theirs) else "simulated data by the authors' recipe"
    return replace(data, source=f"{source} (seed {seed or theirs})", simulated=True)
