"""What a result says about a calibration."""

from collections.abc import Sequence

import numpy as np

from pricegrid.calibration.moving import Move, is_linear
from pricegrid.calibration.reweighting import effective
from pricegrid.errors import listing
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade

MET = 1e-3  # a quote is met if the mean is within this share of it
FAR = 4  # a factor on ordinary prices that deserves a second look
FEW_KEPT = 0.1
TAIL, FEW_IN_TAIL = 0.05, 10


def note(move: Move) -> str:
    probability, spikes = move.scenarios.probability, _range(move.spike_factor)
    of_spikes = "" if spikes == "1.00" else f", and spikes by {spikes}"
    return (
        f"Calibration scaled ordinary prices by {_range(move.factor)}{of_spikes}. "
        f"The scenarios' probabilities are worth {effective(probability):,.0f} equally likely ones, "
        f"of {len(probability):,}."
    )


def warnings(move: Move, quotes: Sequence[tuple[Trade, float, float]], has_views: bool) -> list[str]:
    """``quotes`` are those that the move was to meet, at their targets, each with its mean before and after."""
    typical = float(abs(move.scenarios.probability @ move.scenarios.spot).mean())
    missed = [
        (is_linear(trade), f"{trade.name} ({after:,.2f} for {trade.price:,.2f})")
        for trade, before, after in quotes
        if abs(after - trade.price) > MET * max(abs(trade.price), MET * typical)
    ]
    said = []
    if swaps := [text for linear, text in missed if linear]:
        said.append(
            f"These quotes conflict with each other{' or with expected_spot' * has_views}, so the scenarios' mean "
            f"only comes as near as it can: {listing(swaps)}. The plan may trade on the differences."
        )
    if options := [text for linear, text in missed if not linear]:
        said.append(
            f"The scenarios cannot carry these options' quotes: {listing(options)}. The plan may trade on the "
            "differences. Check the quotes, or add history or scenarios."
        )
    if not 1 / FAR <= move.factor.min() <= move.factor.max() <= FAR or move.added > 0.01 * typical:
        added = f", and shifted by up to {move.added:,.2f}" * (move.added > 0.01 * typical)
        said.append(
            f"The quotes or expected_spot lie far from the scenarios, whose prices were scaled by "
            f"{_range(move.factor)}{added}. Check their units and delivery periods."
        )
    elif calmer := [
        f"{trade.name} ({after:,.2f} against {before:,.2f})"
        for trade, before, after in quotes
        if is_linear(trade) and before > FAR * max(after, typical)
    ]:
        said.append(
            f"These quotes lie far below the mean that the history gives: {listing(calmer)}. Its storms were made "
            "rarer or milder to meet them. Stress the plan with the history's worst weeks."
        )
    if (worth := effective(move.scenarios.probability)) < FEW_KEPT * len(move.scenarios):
        said.append(
            f"The probabilities now rest on about {worth:,.0f} of the {len(move.scenarios):,} scenarios, as the "
            "history has few weeks like those that the quotes expect. Add years of history."
        )
    if (count := round(_in_tail(move.scenarios))) < FEW_IN_TAIL:
        said.append(
            f"Few scenarios carry the tail: about {count} make up the dearest {TAIL:.0%} of outcomes, so CVaR and "
            "the hedge hang on them. Use more scenarios."
        )
    return said


def _range(factors: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{factor:.2f}" for factor in (factors.min(), factors.max())))


def _in_tail(scenarios: Scenarios) -> float:
    """The effective number of scenarios in the tail of the cost of all load."""
    cost = np.sum([np.einsum("st,st->s", scenarios.spot, load) for load in scenarios.loads.values()], axis=0)
    probability = scenarios.probability[np.argsort(-cost)]
    return effective(np.diff(probability.cumsum().clip(max=TAIL), prepend=0))
