"""Matrix Market files, which are only read."""

from pathlib import Path
from typing import Any

import scipy.io
from scipy import sparse

from nqrestore.formats.limits import check_size


def read_mtx(path: Path) -> Any:
    """A dense array or a sparse matrix, as the file stores it."""
    rows, columns, entries, *_ = scipy.io.mminfo(path)
    check_size(path, [max(rows, columns, entries)])
    matrix = scipy.io.mmread(path)
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
