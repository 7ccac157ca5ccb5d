import numpy as np
import pytest
from scipy.stats import norm

import invented
import pricegrid as pg
from pricegrid.history import widening
from pricegrid.history.draws import Draw
from pricegrid.model import risk

SPOT, LOAD = invented.history("2022-01-01")


def widening_for(history, start="2024-01-01", **more):
    return history.scenarios(start, "2024-01-07", 2, **more).source.widening()


@pytest.mark.parametrize("truth", [1.1, 1.6, 2.4])
def test_many_scores_give_the_factor_by_which_the_spread_was_understated(truth):
    real = truth * norm.ppf((np.arange(2000) + 0.5) / 2000)
    scores = real[:, None] / norm.isf(widening.TAILS)
    assert widening.factor(scores, weeks=1e9) == pytest.approx(truth, rel=0.015)
    assert widening.factor(scores, widening.DEFAULT_WEEKS) == pytest.approx((truth * 1.25) ** 0.5, rel=0.01)
    assert widening.factor(scores / 10, weeks=1e9) == widening.LEAST


def test_a_method_that_draws_too_steady_a_load_is_widened_and_a_true_one_is_not():
    def drawing(noise):
        def method(past, hours, count, seed):
            rng = np.random.default_rng(seed)
            values = [rng.normal(50, 20, (count, len(hours))), rng.normal(100, noise, (count, len(hours)))]
            return Draw(values, None, 0, [], [])

        return method

    past = pg.History(*invented.history("2019-01-01"))._past()
    past.values[:] = np.concatenate(drawing(10)(None, past.hours, 1, 0).values)
    true, narrow = (widening.widening(past, drawing(noise)) for noise in (10, 4))
    assert true.months == narrow.months and 44 <= true.months <= 48
    assert true.factor == pytest.approx(1.25**0.5, rel=0.1) and narrow.factor == pytest.approx(3.125**0.5, rel=0.1)


def test_nothing_from_the_decision_on_is_used_and_all_before_it_is():
    def stormy(since):
        return pg.History(SPOT, LOAD.where(LOAD.index < since, 3 * LOAD * SPOT.clip(lower=1) / 50))

    calm = widening_for(pg.History(SPOT[:"2023-03-05"], LOAD[:"2023-03-05"]))
    assert widening_for(stormy("2023-03-06"), "2023-03-06") == calm
    assert widening_for(stormy("2023-03-06"), as_of="2023-03-06") == calm
    assert widening_for(stormy("2022-12-01"), "2023-03-06").factor > 1.05 * calm.factor


@pytest.mark.parametrize("method", ["levels", "weeks"])
def test_a_short_history_or_an_idle_load_gives_the_default(method):
    assert widening_for(pg.History(SPOT["2023-09":], LOAD["2023-09":], method=method)) == (1.25, 0)
    assert widening_for(pg.History(SPOT["2023-04":], 0 * LOAD["2023-04":], method=method)) == (1.25, 0)


def test_only_what_the_drivers_leave_is_widened():
    rng = np.random.default_rng(0)
    price, noise = rng.normal(size=(2, 5000))
    probability = rng.dirichlet(np.full(5000, 9))
    profits = np.array([7 + 1e3 * price, 7 + price + noise])
    drivers = np.array([1e9 + 1e6 * price, 2 * price, np.full(5000, 0.1), 0 * price])
    open_position, hedged = risk.widened(profits, probability, drivers, 2)
    assert open_position == pytest.approx(profits[0], abs=1e-6)
    assert hedged == pytest.approx(7 + price + 2 * noise, abs=0.15)
    assert probability @ hedged == pytest.approx(probability @ profits[1])
