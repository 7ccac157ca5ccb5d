"""``fit_acceptance``: an acceptance curve from the quotes that were won and lost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pricegrid.case.case import Case
from pricegrid.desk.falling_curve import band, falling_curve, pooled
from pricegrid.desk.past_quotes import PastQuotes, read_quotes
from pricegrid.errors import InputError
from pricegrid.model import checks
from pricegrid.model.checks import Curve
from pricegrid.results import display
from pricegrid.results.inputs import Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pricegrid.studies.study import Study

FEWEST, FEW = 10, 200  # quotes
STRAY = 5  # a price this many times the width of the middle 80% beyond it is probably a slip


@dataclass(frozen=True, eq=False, repr=False)
class Acceptance:
    """A fitted curve. All points are [price, share].

    Attributes:
        points: the curve, ready for a block's or a tariff's ``acceptance``.
        low, high: the edges of a band that holds the true share at any one price with probability ``level``.
        observed: the share that was won in each pool of quotes at neighbouring prices.
        by_volume: whether shares are of the volume, and not of the number of quotes.
        market_price: the market price at which the curve holds, if the quotes had one.
    """

    points: Points
    low: Points
    high: Points
    level: float
    observed: Points
    by_volume: bool
    market_price: float | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def quoted(self) -> tuple[float, float]:
        """The lowest and the highest price quoted. Nothing is known beyond them."""
        return self.points[0][0], self.points[-1][0]

    @property
    def distances(self) -> Points | None:
        """The curve on the distance from the market, for ``acceptance`` beside a ``reference``. None without one."""
        if self.market_price is None:
            return None
        return [[round(price - self.market_price, 9) + 0.0, share] for price, share in self.points]

    def table(self) -> pd.DataFrame:
        """The columns ``price``, ``acceptance``, ``low`` and ``high``, at each point of the curve or its band."""
        curves = [np.transpose(each) for each in (self.points, self.low, self.high)]
        price = np.union1d(curves[0][0], curves[1][0])
        share, low, high = (np.interp(price, *curve).round(4) for curve in curves)
        return pd.DataFrame({"price": price, "acceptance": share, "low": low, "high": high})

    def plans(self, case: Case, name: str | Sequence[str] | None = None, **options: Any) -> "Study":
        """Solve the case with the low edge, the fitted curve and the high edge as the acceptance of ``name``.

        Args:
            name: blocks, classes or tariffs. It may be left out if the case sells only one thing.
            options: as in ``solve``.

        Returns:
            A row for each ``curve``, with its best plan and ``objective``. ``fitted_plan`` is what the prices and
            trades for the fitted curve score if that row's curve is true, and ``gives_up`` the difference.
            ``attrs["warnings"]`` names each price that lies outside those ever quoted.
        """
        from pricegrid.desk.across_band import plans_across  # a fit alone needs no solver

        return plans_across(case, {"low": self.low, "fitted": self.points, "high": self.high}, name, options)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw on ``ax``, or on a new figure, and return the axes."""
        from pricegrid.plots import desk, style

        return style.drawn(desk.acceptance, ax, self)

    def __repr__(self) -> str:
        lines = f"price = {[*self.quoted]}\nacceptance = {self.points}"  # never wrapped, so that they can be pasted
        if self.distances:
            remark = 'or "market", or the name of a product, to follow the quotes'
            lines = f"reference = {self.market_price}  # {remark}\nacceptance = {self.distances}"
        return f"{display.text(self._parts())}\n\nFor the block or the tariff in a case file:\n{lines}"

    def _repr_html_(self) -> str:
        return display.html(self._parts())

    def _parts(self) -> list[display.Part]:
        rows = [[display.price(price), *map("{:.1%}".format, shares)] for price, *shares in self.table().to_numpy()]
        table = [["Price", "Acceptance", f"{100 * self.level:g}% band: from", "to"], *rows]
        return [table, [*(f"Warning: {text}" for text in self.warnings), *self.notes]]


def fit_acceptance(table: Any, *, market_price: float | None = None, level: float = 0.9, seed: int = 0) -> Acceptance:
    """Fit a curve that never rises, on few points, to past quotes.

    Args:
        table: a DataFrame, or a CSV or xlsx file, with the columns ``price`` and ``won``. With a column ``volume``,
            each quote counts by it. With a column ``market_price``, the fit is on the price's distance from that.
        market_price: today's, which turns those distances back into prices. By default the table's mean.
        level: of the confidence band.
        seed: of the band's resampling.
    """
    if not checks.fraction(level, "level") > 0:
        raise InputError("level: 0 gives no band. For 90%, write 0.9.")
    quotes = read_quotes(table)
    price, market = _at_market(quotes, market_price)
    _check(quotes, price)
    pools = pooled(price, quotes.won, quotes.volume)
    curve = falling_curve(pools)
    low, high = band(pools, curve, level, checks.whole(seed, "seed", least=0))
    decimals = max(2, int(np.ceil(3 - np.log10(np.ptp(price)))))

    def points(each: Curve) -> Points:
        prices, first = np.unique(each.x.round(decimals), return_index=True)
        return (np.c_[prices, each.y[first].round(4)] + 0.0).tolist()

    warnings = [*quotes.warnings, *_warnings(quotes, price, curve)]
    counted = ", each counted by its volume" * quotes.by_volume
    notes = [f"Fitted to {len(price):,} quotes{counted}. Of them, {quotes.won.sum():,.0f} were won.", *quotes.notes]
    if market is not None:
        notes.append(f"The fit is on each price's distance from the market, and is shown at a market of {market:,.2f}.")
    if market is not None and market_price is None:
        warnings.append("The curve holds at the table's mean market price. To use it in a case, give today's.")
    observed = np.c_[pools.price, pools.share].tolist()
    curves = points(curve), points(low), points(high)
    return Acceptance(*curves, float(level), observed, quotes.by_volume, market, tuple(warnings), tuple(notes))


def _at_market(quotes: PastQuotes, today: float | None) -> tuple[np.ndarray, float | None]:
    """Each price, moved by as much as the market has moved since. Also that market price."""
    if quotes.market_price is None:
        if today is not None:
            raise InputError(f"{quotes.place}: a market price needs the column market_price. Add it, or give none.")
        return quotes.price, None
    market = round(float(quotes.market_price.mean()), 2) if today is None else checks.number(today, "market_price")
    return (quotes.price - quotes.market_price + market).round(9), market


def _check(quotes: PastQuotes, price: np.ndarray) -> None:
    if len(price) < FEWEST:
        raise InputError(f"{quotes.place}: {len(price)} decided quote(s) show no curve. Give at least {FEWEST}.")
    if not np.ptp(price):
        what = "price" if quotes.market_price is None else "distance from the market"
        raise InputError(f"{quotes.place}: all quotes have one {what}, so they show no curve. Add some at others.")
    if not np.ptp(quotes.won):
        found, wanted = ("won", "lost") if quotes.won[0] else ("lost", "won")
        raise InputError(f"{quotes.place}: every quote was {found}, so they show no curve. Add the {wanted} ones too.")


def _warnings(quotes: PastQuotes, price: np.ndarray, curve: Curve) -> Iterator[str]:
    worth = quotes.volume.sum() ** 2 / (quotes.volume @ quotes.volume)
    if len(price) < FEW:
        yield f"{len(price)} quotes are few. Read the band, and not the curve."
    elif worth < min(FEW, len(price) / 4):
        yield f"A few large quotes hold most of the volume, so all say only as much as {worth:.0f} equal ones."
    if curve.y[0] - curve.y[-1] < 0.01:
        yield (
            "The share won does not fall as the price rises, so a plan would take the highest price allowed. "
            "Check that won is not swapped with lost. If the market moved meanwhile, add the column market_price."
        )
    low, high = np.quantile(price, [0.1, 0.9])
    if high > low and len(strays := quotes.price[abs(price - price.clip(low, high)) > STRAY * (high - low)]):
        yield f"{len(strays)} price(s) lie far from all others, such as {strays[0]:g}. Check them."
