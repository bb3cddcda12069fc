"""How a random trial ended, and the one rule by which both kinds of draw are judged."""

from typing import NamedTuple


class Trial(NamedTuple):
    status: str
    gap: float  # Against the reference. The true gap is no smaller.
    bound: float | None
    result: dict
    possible: bool = True  # Whether rounding allows a gap of 1e-7.

    @property
    def wrong(self):
        return self.status == "converged" and not self.gap <= 1e-7

    @property
    def bound_fails(self):
        return self.bound is not None and not self.gap <= self.bound + 1e-14
