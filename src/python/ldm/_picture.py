"""The picture that ldm-plot draws, of a matrix in memory."""

import base64
import io
from collections.abc import Iterator

import numpy as np
import scipy.sparse
from ldm_plot.matrix_files import PIECE, Entries, Matrix
from ldm_plot.matrix_picture import draw_matrix
from ldm_plot.matrix_summary import summarize
from matplotlib.figure import Figure

NOTEBOOK_DPI = 80


def draw(block: scipy.sparse.csr_array, first_row: int, title: str) -> Figure:
    def pieces() -> Iterator[Entries]:
        for first in range(0, block.nnz, PIECE):
            places = np.arange(first, min(first + PIECE, block.nnz))
            rows = first_row + np.searchsorted(block.indptr, places, side="right") - 1
            yield Entries(rows, block.indices[places].astype(np.int64), block.data[places])

    return draw_matrix(summarize(Matrix(block.shape[1], pieces())), title)


def as_html(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=NOTEBOOK_DPI)
    return f'<img alt="The density matrix" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
