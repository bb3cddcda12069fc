"""Whether the estimator runs in NumPy, or in the loops that the extra `fast` compiles."""

from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from hjrun.prox.hj.chunks import Chunks
from hjrun.prox.hj.normals import GENERATORS, Normals

# A sampler leaves its first draws to NumPy, which takes about as long over these as loading Numba
# does. So short runs never load it, and no iterate depends on how long the run was meant to be.
FIRST_DRAWS = 2**27
# From here on, Numba would have saved seconds.
LONG_RUN = 4 * FIRST_DRAWS
# A call of `hj_prox` with fewer draws spends its time elsewhere, however often it is repeated.
LARGE_CALL = 2**16
HINT = 'The extra `fast` draws the same samples faster: pip install "hjrun[fast]".'


def installed() -> bool:
    """Whether Numba is there. This does not import it."""
    try:
        return find_spec("numba") is not None
    except (ImportError, ValueError):
        return False


@cache
def compiled() -> Any:
    """The package of compiled loops, or None where Numba is missing, broken or switched off."""
    try:
        import numba

        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return None
        from hjrun.prox.hj import compiled as loops

        loops.state_of(np.zeros(1, np.uint32), 0, loops.ONE)
    except Exception:
        # A Numba that does not match NumPy or LLVM fails in many ways, and NumPy can do the work.
        return None
    return loops


def suits(chunks: Chunks) -> bool:
    """Whether a call that is no part of a run should take the compiled loops, and can."""
    return chunks.samples * chunks.size >= LARGE_CALL and compiled() is not None


def generator(normals: str, use_compiled: bool) -> Normals:
    """The generator named `normals`. Only Box-Muller has a compiled form."""
    return compiled().box_muller if use_compiled else GENERATORS[normals]
