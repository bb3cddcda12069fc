"""The same value at every iteration."""

from hjrun.schedules.base import Context, Curve, Spec

KEYS = ()


def build(spec: Spec, context: Context) -> Curve:
    return Curve(lambda k: spec.first, f"{spec.first:g}", 0.0)
