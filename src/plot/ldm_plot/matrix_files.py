"""Reads the matrix formats that ldm writes, a piece at a time, so that memory does not grow with the entries."""

import contextlib
import gzip
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

PETSC_MATRIX_CLASS = 1211216
PETSC_VECTOR_CLASS = 1211214
PIECE = 1 << 20


class Entries(NamedTuple):
    """Indices count from 0."""

    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: NDArray[Any]  # Real or complex.


class Matrix(NamedTuple):
    """The pieces cover both triangles, and can be read once."""

    size: int
    pieces: Iterator[Entries]
    unconverged: bool = False


def read_matrix(path: Path, piece: int = PIECE) -> Matrix:
    with _open(path) as file:
        start = file.read(8)
    if start.startswith(b"\x93NUMPY"):
        return _read_npy(path, piece)
    if start.startswith(b"PK"):
        return _read_npz(path, piece)
    # PETSc does not record its integer width, but the class number that comes first gives it away.
    for width in (4, 8):
        if int.from_bytes(start[:width], "big") == PETSC_MATRIX_CLASS:
            return _read_petsc(path, width, piece)
    return _read_matrix_market(path, piece)


def _open(path: Path, position: int = 0) -> BinaryIO:
    with path.open("rb") as plain:
        compressed = plain.read(2) == b"\x1f\x8b"
    file = cast(BinaryIO, gzip.GzipFile(path) if compressed else path.open("rb"))
    file.seek(position)
    return file


def _require_square(rows: int, columns: int) -> None:
    if rows != columns or rows < 1:
        raise ValueError(f"a {rows} by {columns} matrix is not a density matrix")


def _read_matrix_market(path: Path, piece: int) -> Matrix:
    with _open(path) as file:
        banner = file.readline(200).lower().lstrip(b"%").split()
        is_complex = banner[3:4] == [b"complex"]
        symmetric = banner[4:] == [b"hermitian" if is_complex else b"symmetric"]
        start = [b"matrixmarket", b"matrix", b"coordinate", b"complex" if is_complex else b"real"]
        if banner[:4] != start or not (symmetric or b"general" in banner):
            raise ValueError("this is not a report, nor a matrix as ldm writes them; `ldm convert` reads other formats")
        unconverged = False
        while (line := file.readline()).startswith(b"%") or line.isspace():
            unconverged |= line.startswith(b"% NOT CONVERGED")
        entries_at = file.tell()
    if len(line.split()) != 3 or not all(field.isdigit() for field in line.split()):
        raise ValueError("the line with the rows, columns and entries is missing")
    size, column_count, count = map(int, line.split())
    _require_square(size, column_count)

    def pieces() -> Iterator[Entries]:
        found = 0
        with io.TextIOWrapper(_open(path, entries_at), encoding="latin-1") as text:
            while (entries := _parse_lines(text, piece, is_complex)).values.size > 0:
                found += entries.values.size
                yield entries
                if symmetric:
                    mirrored = entries.rows != entries.columns
                    yield Entries(entries.columns[mirrored], entries.rows[mirrored], entries.values[mirrored].conj())
        if found != count:
            raise ValueError(f"the header promises {count} entries, but the file has {found}")

    return Matrix(size, pieces(), unconverged)


def _parse_lines(text: io.TextIOWrapper, most: int, is_complex: bool) -> Entries:
    parts = [("real", np.float64), ("imaginary", np.float64)] if is_complex else [("real", np.float64)]
    line_type = np.dtype([("row", np.int64), ("column", np.int64), *parts])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # NumPy warns at the end of the file.
        lines = np.loadtxt(text, dtype=line_type, comments="%", max_rows=most, ndmin=1)
    values = lines["real"] + 1j * lines["imaginary"] if is_complex else lines["real"]
    return Entries(lines["row"] - 1, lines["column"] - 1, values)


def _read_exactly(file: IO[bytes], length: int) -> bytes:
    if len(data := file.read(length)) != length:
        raise ValueError("the file is cut off")
    return data


def _read_petsc(path: Path, width: int, piece: int) -> Matrix:
    """The layout, big-endian: class, rows, columns, entries; each row's length; all columns; all values."""

    def integers(file: BinaryIO, length: int) -> NDArray[np.int64]:
        return np.frombuffer(_read_exactly(file, length * width), f">i{width}").astype(np.int64)

    with _open(path) as file:
        _, size, column_count, count = integers(file, 4).tolist()
        _require_square(size, column_count)
        lengths = integers(file, size)
        row_ends = np.cumsum(lengths)
        if lengths.min() < 0 or row_ends[-1] != count:
            raise ValueError(f"the lengths of the rows do not add up to {count} entries")
        columns_at = file.tell()
        values_at = columns_at + count * width
        # Only the length tells the scalar type. ldm marks a run that did not converge with an empty vector.
        for scalar in map(np.dtype, (">f8", ">c16")):
            file.seek(values_at + count * scalar.itemsize)
            if (rest := file.read(4 * width)) in (b"", PETSC_VECTOR_CLASS.to_bytes(width, "big") + bytes(width)):
                break
        else:
            raise ValueError("the file holds more than one matrix; `ldm convert` reads such files")

    def pieces() -> Iterator[Entries]:
        with _open(path, columns_at) as columns, _open(path, values_at) as values:
            for first in range(0, count, piece):
                length = min(piece, count - first)
                yield Entries(
                    np.searchsorted(row_ends, np.arange(first, first + length), side="right"),
                    integers(columns, length),
                    np.frombuffer(_read_exactly(values, scalar.itemsize * length), scalar),
                )

    return Matrix(size, pieces(), unconverged=bool(rest))


class _Array:
    """The items of a NumPy array, in the order of the file. Only numbers are read, so no pickle is ever loaded."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        start = _read_exactly(file, 10)
        header = _read_exactly(file, int.from_bytes(start[8:], "little"))
        known = re.match(rb"{'descr': '([<>|][fci]\d+)', 'fortran_order': False, 'shape': \(([\d, ]*)\)", header)
        if known is None:
            raise ValueError("this is not an array as ldm writes them; `ldm convert` reads others")
        self.type = np.dtype(known[1].decode())
        self.shape = [int(extent) for extent in re.findall(rb"\d+", known[2])]
        self.unconverged = b"# NOT CONVERGED" in header

    def take(self, count: int) -> NDArray[Any]:
        return np.frombuffer(_read_exactly(self.file, count * self.type.itemsize), self.type)


def _read_npy(path: Path, piece: int) -> Matrix:
    with _open(path) as file:
        array = _Array(file)
    if len(array.shape) != 2:
        raise ValueError(f"an array of {len(array.shape)} dimensions is not a density matrix")
    _require_square(*array.shape)
    size = array.shape[0]

    def pieces() -> Iterator[Entries]:
        with _open(path) as file:
            items = _Array(file)
            for first in range(0, size * size, piece):
                values = items.take(min(piece, size * size - first))
                places = np.flatnonzero(values)
                yield Entries((first + places) // size, (first + places) % size, values[places])

    return Matrix(size, pieces(), array.unconverged)


@contextlib.contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    try:
        with _open(path) as file, zipfile.ZipFile(file) as archive, archive.open(f"{name}.npy") as member:
            yield member
    except (KeyError, zipfile.BadZipFile) as error:
        raise ValueError("this is not a whole .npz file as ldm writes them; `ldm convert` reads others") from error


def _read_npz(path: Path, piece: int) -> Matrix:
    with _member(path, "format") as file:
        if not file.read(1024).endswith(b"csr"):
            raise ValueError("the matrix is not in CSR form, as ldm writes it; `ldm convert` reads others")
    with _member(path, "shape") as file:
        size, column_count = _Array(file).take(2).tolist()
    _require_square(size, column_count)
    with _member(path, "indptr") as file:
        row_ends = _Array(file).take(size + 1)[1:]
    with _member(path, "data") as file:
        unconverged = _Array(file).unconverged
    count = int(row_ends[-1])

    def pieces() -> Iterator[Entries]:
        with _member(path, "indices") as index_file, _member(path, "data") as value_file:
            columns, values = _Array(index_file), _Array(value_file)
            for first in range(0, count, piece):
                length = min(piece, count - first)
                rows = np.searchsorted(row_ends, np.arange(first, first + length), side="right")
                yield Entries(rows, columns.take(length).astype(np.int64), values.take(length))

    return Matrix(size, pieces(), unconverged)
