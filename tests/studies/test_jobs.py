"""Tasks run on whichever of joblib's backends the user has chosen."""

import numpy as np
import pytest
from joblib import parallel_config

from pricegrid.studies.running import each


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_any_backend_and_any_whole_number_of_jobs_give_the_results_in_order(backend):
    with parallel_config(backend=backend):
        assert each(pow, [(2, k) for k in range(4)], np.int64(2), "powers") == [1, 2, 4, 8]
