import pickle

import numpy as np

import pricegrid as pg
from pricegrid.results.evaluation import with_fresh


def test_fresh_figures_are_saved_and_pickled_whole(tmp_path):
    case = pg.summer_week()
    result = with_fresh(case, pg.evaluate(case, [25, 40], [4000, 6000]))
    pg.save_result(result, tmp_path / "plan.json")
    for again in (pg.load_result(tmp_path / "plan.json"), pickle.loads(pickle.dumps(result))):
        np.testing.assert_equal(again.fresh, result.fresh)
        assert again.fresh.hedges["no hedge"].cvar_gain.is_beyond_luck
