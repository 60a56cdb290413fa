"""Reduces a matrix of any size to what its picture shows, in one pass."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Rows(NamedTuple):
    """Consecutive rows of a square matrix, in CSR form."""

    size: int
    offsets: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]  # Real or complex.
    first: int = 0


@dataclass
class Summary:
    size: int
    nonzeros: int
    overview: NDArray[np.float64]  # The largest magnitude in each pixel's block of the whole matrix.
    corner: NDArray[np.float64]  # The magnitudes in the first rows and columns.
    largest: NDArray[np.float64]  # The largest magnitude at each periodic distance from the diagonal.
    root_mean_square: NDArray[np.float64]  # Likewise, over all places at that distance, zeros included.


def _raise_to(maxima: NDArray[np.float64], places: NDArray[np.int64], values: NDArray[np.float64]) -> None:
    larger = values > maxima[places]  # maximum.at is slow, and few values are new records.
    np.maximum.at(maxima, places[larger], values[larger])


def summarize(matrix: Rows, pixels: int = 400, corner_rows: int = 120, piece: int = 1 << 20) -> Summary:
    n = matrix.size
    pixels, corner_rows = min(pixels, n), min(corner_rows, n)
    overview = np.zeros(pixels * pixels)
    corner = np.zeros((corner_rows, corner_rows))
    largest = np.zeros(n // 2 + 1)
    squares = np.zeros(n // 2 + 1)
    nonzeros = 0

    for start in range(0, matrix.values.size, piece):
        entries = np.arange(start, min(start + piece, matrix.values.size))
        rows = matrix.first + np.searchsorted(matrix.offsets, entries, side="right") - 1
        columns = matrix.columns[entries].astype(np.int64)
        magnitudes = np.abs(matrix.values[entries])
        nonzeros += np.count_nonzero(magnitudes)
        _raise_to(overview, rows * pixels // n * pixels + columns * pixels // n, magnitudes)
        inside = np.maximum(rows, columns) < corner_rows
        corner[rows[inside], columns[inside]] = magnitudes[inside]
        offsets = np.abs(rows - columns)
        distances = np.minimum(offsets, n - offsets)
        _raise_to(largest, distances, magnitudes)
        squares += np.bincount(distances, magnitudes**2, squares.size)

    # A row has two places at each distance, but one at distance 0 and one at n/2.
    places = np.where(2 * np.arange(squares.size) % n == 0, n, 2 * n)
    return Summary(n, nonzeros, overview.reshape(pixels, pixels), corner, largest, np.sqrt(squares / places))
