"""Whether the Box-Muller samples come from NumPy, or from Numba in the extra `fast`."""

from functools import cache
from importlib.util import find_spec

from hjrun.prox.normals import GENERATORS, Normals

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
def compiled() -> Normals | None:
    """The compiled generator, or None where Numba is missing, broken or switched off."""
    try:
        import numba

        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return None
        from hjrun.prox.compiled import box_muller
    except Exception:
        # A Numba that does not match NumPy or LLVM fails in many ways, and NumPy can do the work.
        return None
    return box_muller


def generator(normals: str, worthwhile: bool) -> Normals:
    """The generator named `normals`, compiled if that is `worthwhile` and can be done."""
    return (normals == "box_muller" and worthwhile and compiled()) or GENERATORS[normals]
