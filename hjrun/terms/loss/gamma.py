"""z + y·exp(−z): Tweedie's loss at power 2."""

from dataclasses import dataclass

from hjrun.terms.loss.tweedie import Tweedie


@dataclass
class Config(Tweedie):
    power = 2.0
