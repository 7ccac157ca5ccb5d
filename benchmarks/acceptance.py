"""How near a fitted acceptance curve comes to a known one. Writes the table in docs/desk.md, in about a minute."""

import numpy as np

import harness
import pricegrid as pg

OFFERS, SEEDS, NEAR = 8000, 100, 0.08
PRICES = np.linspace(50, 110, 241)
CURVES = {
    "One mild bend": [[50, 0.95], [80, 0.6], [110, 0]],
    "A fall of 0.5 between 70 and 80": [[50, 0.95], [70, 0.85], [80, 0.35], [110, 0.05]],
    "Falls of 0.35 and 0.4, each within 5": [[50, 1], [60, 0.95], [65, 0.6], [85, 0.55], [90, 0.15], [110, 0]],
    "A fall of 0.5 between 74 and 76": [[50, 0.9], [74, 0.8], [76, 0.3], [110, 0.1]],
}


def trial(curve: list, seed: int) -> tuple[float, float]:
    """The largest error, and the share of prices at which the band holds the truth."""
    rng = np.random.default_rng(seed)
    price = rng.uniform(PRICES[0], PRICES[-1], OFFERS).round(2)
    fit = pg.fit_acceptance({"price": price, "won": rng.random(OFFERS) < np.interp(price, *np.transpose(curve))})
    true, fitted, low, high = (np.interp(PRICES, *np.transpose(c)) for c in (curve, fit.points, fit.low, fit.high))
    return abs(fitted - true).max(), np.mean((low <= true) & (true <= high))


def main() -> None:
    rows = [["True curve", "Median error", "Worst", f"Seeds within {NEAR}", "Prices inside the 90% band"]]
    for name, curve in CURVES.items():
        error, held = np.transpose([trial(curve, seed) for seed in range(SEEDS)])
        shares = np.mean(error <= NEAR), held.mean()
        rows.append([name, f"{np.median(error):.3f}", f"{error.max():.3f}", *map("{:.0%}".format, shares)])
    harness.publish("acceptance", harness.markdown(rows), "desk.md")


if __name__ == "__main__":
    main()
