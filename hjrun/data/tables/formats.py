"""Matrices in the formats of LIBSVM, Matrix Market and MATLAB."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy import io as scipy_io
from scipy import sparse

from hjrun.arrays import Array, Matrix
from hjrun.data.tables.files import read_bytes, read_text
from hjrun.data.tables.source import Source, listing, quoted
from hjrun.errors import InputError
from hjrun.resources import require_memory

BYTES_PER_ENTRY = 40  # Two indices and a value, and their copy in another order.
_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+|logical|sparse")


class Libsvm(NamedTuple):
    """The rows of a LIBSVM file."""

    X: sparse.csr_array
    y: Array
    first: int  # The index of X's first column: 1, unless the file uses 0.


def read_libsvm(source: Source) -> Libsvm:
    """Rows of `label index:value ...`. The reader of scikit-learn would need that whole package.

    The file of y is read for its labels, and its X has only each row's first entry.
    """
    labels, indices, values = [], [], []
    for number, line in enumerate(read_text(source).split("\n"), 1):
        words = [word for word in line.partition("#")[0].split() if not word.startswith("qid:")]
        if not words or source.skips(number):
            continue
        try:
            pairs = [word.split(":") for word in words[1 : 2 if source.role == "y" else None]]
            indices.append(np.array([index for index, _ in pairs], dtype=np.int64))
            values.append(np.array([value for _, value in pairs], dtype=np.float64))
            labels.append(float(words[0]))
        except (ValueError, OverflowError) as fault:
            cause = f"{quoted(line)} is not of LIBSVM's form, such as '1 3:0.5 7:2'."
            raise source.error(cause, number, fixes=source.skipping([number])) from fault
        if len(set(indices[-1].tolist())) < len(pairs) or indices[-1].min(initial=0) < 0:
            raise source.error("an index is repeated or negative.", number)
    if not any(map(len, indices)):
        raise source.error("the file is empty: it has no values.")
    columns, ends = np.concatenate(indices), np.cumsum([0, *map(len, indices)])
    first = min(int(columns.min()), 1)
    shape = (len(labels), int(columns.max()) + 1 - first)
    X = sparse.csr_array((np.concatenate(values), columns - first, ends), shape=shape)
    if source.role != "y":
        source.note(f"read it in LIBSVM's format, with indices from {first}.")
    return Libsvm(X, np.array(labels), first)


def read_market(source: Source) -> Matrix:
    """A Matrix Market file: sparse if it lists coordinates."""
    data = read_text(source).lstrip().encode()
    with _damage(source, "Matrix Market"):
        rows, columns, entries, form, _, symmetry = scipy_io.mminfo(io.BytesIO(data))
        # SciPy's parser trusts the shape, and a dense matrix with no rows ends the process.
        if not rows or not columns:
            raise source.error(f"the matrix is empty: its shape is ({rows}, {columns}).")
        if symmetry != "general" and rows != columns:
            raise source.error(f"a {symmetry} matrix is square, and this is {rows} × {columns}.")
        entries = rows * columns if form == "array" else entries
        require_memory(BYTES_PER_ENTRY * entries, f"The matrix in {source.path}")
        # SciPy's parser needs the last line to end, and stops quietly at a decimal comma.
        if re.search(rb"^[^%\n]*,", data, re.MULTILINE):
            raise source.error("a line holds a comma, and this format has none.")
        if form == "array" and symmetry != "general":
            _check_triangle(source, data, rows, has_diagonal=symmetry != "skew-symmetric")
        return scipy_io.mmread(io.BytesIO(data + b"\n"))


def _check_triangle(source: Source, data: bytes, rows: int, has_diagonal: bool) -> None:
    """A dense symmetric matrix lists one triangle, and SciPy would fill a short one with zeros."""
    needed = rows * (rows + 1 if has_diagonal else rows - 1) // 2
    lines = sum(1 for _ in re.finditer(rb"^[ \t]*[^%\s]", data, re.MULTILINE))
    found = lines - 1  # The first gives the shape.
    if found != needed:
        raise source.error(f"it is damaged or cut off: it has {found:,} values, not {needed:,}.")


def matlab_arrays(source: Source) -> dict[str, tuple[tuple[int, ...], str]]:
    """The shape and class of each array of numbers in a .mat file."""
    with _damage(source, "MATLAB"):
        found = scipy_io.whosmat(io.BytesIO(read_bytes(source)))
    arrays = {name: (shape, kind) for name, shape, kind in found if _MATLAB_NUMBERS.fullmatch(kind)}
    if not arrays:
        names = listing([name for name, *_ in found]) or "nothing"
        raise source.error(f"it holds {names}, and no plain matrix. Save one with save(file, 'X').")
    return arrays


def read_matlab(source: Source, name: str) -> Matrix:
    """One array of a .mat file."""
    shape, kind = matlab_arrays(source)[name]
    if kind != "sparse":
        require_memory(24.0 * np.prod(shape, dtype=float), f"The array {name} in {source.path}")
    with _damage(source, "MATLAB"):
        return scipy_io.loadmat(io.BytesIO(read_bytes(source)), variable_names=[name])[name]


@contextmanager
def _damage(source: Source, name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as fault:  # SciPy passes on whatever its parsers raise.
        raise source.error(f"the {name} file is damaged or cut off ({fault}).") from fault
