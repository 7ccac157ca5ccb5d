"""How the monthly profits of several strategies compare, and how much of that may be luck."""

import numpy as np
import pandas as pd

WORST = 0.1  # the share of the months that are the tail
RESAMPLES, RUN, CONFIDENCE = 2000, 3, 0.9  # of the bootstrap, which draws runs of months as these hang together


def comparison(profits: pd.DataFrame, seed: int = 0) -> dict[str, dict[str, float]]:
    """For each column of monthly profits, its ``mean`` and the mean of its ``worst_tenth``.

    Each also has its ``lead``, by which the first column does better, between ``lead_low`` and ``lead_high``: a 90%
    interval from a circular block bootstrap of whole months. With too few months the interval is NaN.
    """
    values, months = profits.to_numpy().T, len(profits)
    starts = np.random.default_rng(seed).integers(months, size=(RESAMPLES, -(-months // RUN), 1))
    resampled = values[:, (starts + np.arange(RUN)).reshape(RESAMPLES, -1)[:, :months] % months]
    tail = np.diff(np.arange(months + 1).clip(max=WORST * months)) / (WORST * months)
    columns: dict[str, np.ndarray] = {}
    for name, weights in (("mean", np.full(months, 1 / months)), ("worst_tenth", tail)):
        figure, again = np.sort(values) @ weights, np.sort(resampled) @ weights
        ends = np.quantile(again[0] - again, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=1)
        low, high = ends if months >= 2 * RUN else np.nan * ends
        columns |= {name: figure, f"{name}_lead": figure[0] - figure}
        columns |= {f"{name}_lead_low": low, f"{name}_lead_high": high}
    return pd.DataFrame(columns, profits.columns).to_dict("index")
