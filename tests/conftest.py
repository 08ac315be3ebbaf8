import os
from pathlib import Path

import pytest

# Test workers already fill the cores, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real scans and photographs, which is not part of the repository."""
    folder = os.environ.get("NQRESTORE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set NQRESTORE_TEST_DATA to the folder of real data")
    return Path(folder)
