"""The picture that ldm-plot draws, of a matrix in memory."""

import base64
import io

import scipy.sparse
from ldm_plot.matrix_picture import draw_matrix
from ldm_plot.matrix_summary import Rows, summarize
from matplotlib.figure import Figure

NOTEBOOK_DPI = 80


def draw(block: scipy.sparse.csr_array, first_row: int, title: str) -> Figure:
    return draw_matrix(summarize(Rows(block.shape[1], block.indptr, block.indices, block.data, first_row)), title)


def as_html(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=NOTEBOOK_DPI)
    return f'<img alt="The density matrix" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
