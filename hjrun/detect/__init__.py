"""Structure that a term's values show. `Structure` examines a term once, for every method.

`search` looks for a closed form, and `reduced` for fewer dimensions in which to sample.
"""

from hjrun.detect.detected import Detected
from hjrun.detect.structure import Structure, holds_at

__all__ = ["Detected", "Structure", "holds_at"]
