"""Structure that a term's values show, and the closed forms that follow from it."""

from hjrun.prox.structure.reduced import radial, refined
from hjrun.prox.structure.search import learned
from hjrun.prox.structure.standin import Learned

__all__ = ["Learned", "learned", "radial", "refined"]
