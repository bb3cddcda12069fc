"""The paper's formula in plain PyTorch, as its authors run it."""

import math

import torch


def torch_prox(x: torch.Tensor, t: float, delta: float, lam: float = 1.0) -> torch.Tensor:
    """HJ-Prox of λ‖·‖₁ from 1,000 samples: randn, f, softmax and a matrix product."""
    y = math.sqrt(delta * t) * torch.randn(1000, len(x)) + x
    return torch.softmax(-lam * y.abs().sum(dim=1) / delta, dim=0) @ y
