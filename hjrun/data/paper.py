"""`data=paper`: the draw of PyTorch's that a third party chose to come near the paper's LASSO."""

import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset

SEED = 112
# PyTorch turns uniform numbers into normal ones this many at a time.
BLOCK = 16


def torch_normals(bits: np.random.RandomState, count: int) -> Array:
    """The next `count` ≥ 16 draws of `torch.randn` on a CPU, to single precision."""

    def uniform(size: int) -> Array:
        return bits.randint(2**32, size=size, dtype=np.uint32) % 2**24 / 2**24

    def box_muller(u: Array) -> Array:
        first, second = u.reshape(-1, 2, BLOCK // 2).swapaxes(0, 1)
        radius, angle = np.sqrt(-2 * np.log1p(-first)), 2 * np.pi * second
        return np.hstack([radius * np.cos(angle), radius * np.sin(angle)]).ravel()

    draws, whole = uniform(count), count - count % BLOCK
    draws[:whole] = box_muller(draws[:whole])
    if whole < count:
        draws[-BLOCK:] = box_muller(uniform(BLOCK))
    return draws


def paper_lasso() -> Dataset:
    """X (250, 500), and then the noise."""
    bits, truth = np.random.RandomState(SEED), np.zeros(500)
    truth[400:410] = 1
    X = torch_normals(bits, 250 * 500).reshape(250, 500)
    y = X @ truth + 0.1 * torch_normals(bits, 250)
    source = f"simulated data (seed {SEED}, a third party's choice)"
    return Dataset(y, source, X=X, truth=truth, simulated=True)
