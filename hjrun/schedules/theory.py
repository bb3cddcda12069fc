"""The schedules of the paper's assumptions, with `exponent` as its margin p > 0.

PPM and PGD take t = t₁/k and δ = δ₁/k^(1+p). The others keep t, and take δ = δ₁/k^(2+p).
"""

import math
from dataclasses import replace

from hjrun.errors import InputError
from hjrun.schedules import power
from hjrun.schedules.base import Context, Curve, Spec, bounded

KEYS = ("exponent", "limit")


def build(spec: Spec, context: Context) -> Curve:
    p = 1e-5 if spec.exponent is None else spec.exponent
    if p <= 0:
        raise InputError(f"{spec.group}.exponent is the paper's p here, and must be above 0.")
    if not spec.grows:
        exponents = {"step": (0.0, 1.0), "delta": (2 + p, 1 + p)}[spec.group]
        return power.build(replace(spec, exponent=exponents[context.diminishing]), context)

    def samples(k: int) -> float:
        # α = 1/2k^(1+p). The paper's 8J/α leaves errors √M that are not summable, and the further
        # factor k^(2+p) makes them so.
        return max(spec.first, 16 * math.exp(context.log_J(k) + (3 + 2 * p) * math.log(k)))

    return bounded(spec, samples, f"16·J_k·k^{3 + 2 * p:g}", math.inf)
