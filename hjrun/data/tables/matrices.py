"""Files of one matrix, dense or sparse. Pickles are never loaded."""

import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from hjrun.arrays import Matrix
from hjrun.data.tables.files import kind_of, opened
from hjrun.data.tables.numerals import MAX_MAGNITUDE, TOO_LARGE
from hjrun.data.tables.source import Source, listing
from hjrun.resources import require_memory

_SPARSE_FAULTS = (ValueError, KeyError, TypeError, NotImplementedError)


def read_matrix(source: Source) -> Matrix:
    """The array or sparse matrix in a file, as float64, with NaN where a value is missing."""
    kind = kind_of(source)
    if kind in ("npy", "npz"):
        return _read_npy(source) if kind == "npy" else _read_npz(source)
    from hjrun.data.tables import formats

    if kind == "mtx":
        return as_matrix(source, formats.read_market(source))
    if kind == "mat":
        name = _choose(source, list(formats.matlab_arrays(source)))
        return as_matrix(source, formats.read_matlab(source, name))
    rows = formats.read_libsvm(source)
    return as_matrix(source, rows.y if source.role == "y" else rows.X)


def holds_response(source: Source) -> bool:
    """Whether the file of X also holds y."""
    kind, names = kind_of(source), []
    if kind == "mat":
        from hjrun.data.tables.formats import matlab_arrays

        names = list(matlab_arrays(source))
    elif kind == "npz":
        with opened(source) as file:
            names = [name.removesuffix(".npy") for name in zipfile.ZipFile(file).namelist()]
    return kind == "libsvm" or {"x", "y"} <= {name.lower() for name in names}


def as_matrix(source: Source, values: Any) -> Matrix:
    """What a reader gave, checked, as a float64 array or a CSR matrix."""
    _check_numbers(source, values)
    if isinstance(values, np.ndarray):
        floats = np.ascontiguousarray(values, dtype=np.float64)
        may_be_labels = source.role in ("y", "folds") and values.dtype.kind in "iu"
        if may_be_labels and len(np.unique(floats)) < len(np.unique(values)):
            source.warn(
                "some whole numbers above 2^53 became equal as floats. If they are labels, save "
                "them as a column of a table."
            )
        return checked(source, floats)
    from scipy import sparse

    # A solver holds dense vectors as long as each side.
    require_memory(64 * sum(values.shape), f"The {values.shape} matrix in {source.path}")
    try:
        if hasattr(values, "check_format"):
            # SciPy's compiled routines trust the indices, and crash on a damaged file.
            values.check_format(full_check=True)
        matrix = sparse.csr_array(values.reshape(values.shape[0], -1), dtype=np.float64)
    except _SPARSE_FAULTS as fault:
        raise source.error(f"this is not a valid SciPy sparse matrix ({fault}).") from fault
    matrix.sum_duplicates()
    return checked(source, matrix)


def _choose(source: Source, names: list[str]) -> str:
    """The array that is alone, or is named like the file's key."""
    chosen = [name for name in names if name.lower() == source.role.lower()] or names
    if len(chosen) > 1:
        raise source.error(
            f"it holds the arrays {listing(names)}, and none is named '{source.role}'."
        )
    return chosen[0]


def _read_npy(source: Source) -> Matrix:
    """The array in an .npy file, as float64."""
    with opened(source) as file:
        return as_matrix(source, _read_array(source, file))


def _read_npz(source: Source) -> Matrix:
    """A sparse matrix, or the archive's array that is alone or is named like the file's key."""
    with opened(source) as file:
        with zipfile.ZipFile(file) as archive:
            names = [name.removesuffix(".npy") for name in archive.namelist()]
            if not {"format", "shape", "data"} <= set(names):
                with archive.open(f"{_choose(source, names)}.npy") as member:
                    return as_matrix(source, _read_array(source, member))
            for name in archive.namelist():
                with archive.open(name) as member:
                    _check_header(source, member)
        file.seek(0)
        return _read_sparse(source, file)


def checked(source: Source, values: Matrix) -> Matrix:
    """`values` with NaN for the markers in `data.na`. Values that would overflow are refused."""
    dense = isinstance(values, np.ndarray)
    stored = values if dense else values.data
    for marker in source.missing_numbers:
        # A file of float32 holds −99.99 as another number.
        with np.errstate(over="ignore"):
            stored[(stored == marker) | (stored == float(np.float32(marker)))] = np.nan
    if not (huge := (stored > MAX_MAGNITUDE) | (stored < -MAX_MAGNITUDE)).any():
        return values
    first = int(np.argmax(huge))
    if dense:
        place = [int(index) for index in np.unravel_index(first, values.shape)]
    else:
        place = [int(np.searchsorted(values.indptr, first, "right")) - 1, values.indices[first]]
    value = float(stored.flat[first])
    raise source.error(
        f"the value is {'infinite' if np.isinf(value) else TOO_LARGE}. Rows and columns count from "
        f"1. Values that are unusable: {huge.sum():,}. Correct them, or mark them with data.na.",
        place[0] + 1,
        str(place[1] + 1) if len(place) > 1 else None,
        [source.fix("na", [value])],
    )


def _check_header(source: Source, file: IO[bytes]) -> None:
    """Check what an array declares before anything is allocated for it."""
    try:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    except Exception as fault:  # NumPy lets its tokenizer's errors through.
        raise source.error(f"the array's header is damaged ({fault}).") from fault
    if dtype.hasobject:
        raise source.error(
            "it holds pickled Python objects, which could run code and are never loaded. "
            "Save it with numpy.save(file, array.astype(float))."
        )
    size = min(math.prod(shape), 10**30) * (dtype.itemsize + (0 if dtype == np.float64 else 8))
    require_memory(size, f"The array of shape {shape} in {source.path}")


def _read_array(source: Source, file: IO[bytes]) -> NDArray[Any]:
    _check_header(source, file)
    file.seek(0)
    try:
        return npy.read_array(file, allow_pickle=False)
    except ValueError as fault:
        raise source.error(f"the file is damaged or cut off ({fault}).") from fault


def _check_numbers(source: Source, array: Matrix) -> None:
    if array.dtype.kind not in "biuf":
        raise source.error(f"it holds values of type {array.dtype}, and not real numbers.")
    if not array.shape or 0 in array.shape:
        raise source.error(f"the array is empty or a single number: its shape is {array.shape}.")


def _read_sparse(source: Source, file: IO[bytes]) -> Matrix:
    from scipy import sparse

    try:
        matrix = sparse.load_npz(file)
    except _SPARSE_FAULTS as fault:
        raise source.error(f"this is not a valid SciPy sparse matrix ({fault}).") from fault
    return as_matrix(source, matrix)
