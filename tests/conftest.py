import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run in parallel


@pytest.fixture(scope="session")
def cases():
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def market_data():
    if not os.environ.get("PRICEGRID_MARKET_DATA"):
        pytest.skip("PRICEGRID_MARKET_DATA does not name a folder of real market files")
    return Path(os.environ["PRICEGRID_MARKET_DATA"])


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
