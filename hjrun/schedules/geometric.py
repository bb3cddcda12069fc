"""first·rate^(k − 1), down to a floor, or for N up to a cap."""

import math

from hjrun.errors import InputError
from hjrun.schedules.base import Context, Curve, Spec, bounded

KEYS = ("rate", "limit")
RATES = {"delta": 0.99, "step": 0.9999, "samples": 1.001}


def build(spec: Spec, context: Context) -> Curve:
    rate = RATES[spec.group] if spec.rate is None else spec.rate
    if rate < 1 if spec.grows else not 0 < rate <= 1:
        allowed = "at least 1" if spec.grows else "above 0 and at most 1"
        raise InputError(f"{spec.group}.rate is {rate:g}. It must be {allowed}.")
    order = 0.0 if rate == 1 else math.copysign(math.inf, rate - 1)
    text = f"{spec.first:g}·{rate:g}^(k−1)"
    return bounded(spec, lambda k: spec.first * rate ** (k - 1), text, order)
