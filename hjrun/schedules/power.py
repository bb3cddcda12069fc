"""first/(k + shift)^exponent down to a floor, or for N, first·k^exponent up to a cap."""

from hjrun.schedules.base import Context, Curve, Spec, bounded

KEYS = ("exponent", "limit", "shift")
EXPONENTS = {"delta": 2.00001, "step": 1.0, "samples": 0.5}


def build(spec: Spec, context: Context) -> Curve:
    exponent = EXPONENTS[spec.group] if spec.exponent is None else spec.exponent
    order, sign = (exponent, "·") if spec.grows else (-exponent, "/")
    shift = spec.shift or 0.0
    text = f"{spec.first:g}{sign}{f'(k+{shift:g})' if shift else 'k'}^{exponent:g}"
    return bounded(spec, lambda k: spec.first * (k + shift) ** order, text, order)
