"""Seeded random books, and a brute force for them. Of pricegrid it uses the stated terms and the drawn uptake only."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np

import pricegrid as pg

TIME = np.datetime64("2025-01-31T18:00") + np.arange(12) * np.timedelta64(1, "h")  # six hours in each of two months
DAYS = np.datetime64("2025-01-26T00:00") + np.arange(12) * np.timedelta64(1, "D")  # or else six days in each
IN_FEBRUARY = np.arange(12) >= 6
SPLITS = ("none", "flat", "ratio", "free", "mixed")


def random_book(seed, measure, scenarios=10, as_of=None):
    """Three blocks, of which two or all may be a tariff; held trades; and three products. Each term is a toss.

    With ``as_of``, a period is a day.
    """
    rng = np.random.default_rng(seed)

    def maybe(value, otherwise=None):
        return value if rng.random() < 0.6 else otherwise

    def offer():
        return {"price": (36, 66), "acceptance": np.c_[[36, 45, 56, 66], np.sort(rng.random(4))[::-1]]}

    shock = rng.normal(size=(scenarios, 1)) + rng.normal(size=(scenarios, 12))
    spot, load = 35 + 15 * shock, (100 + 6 * shock + rng.normal(0, 10, shock.shape)).round()
    wind = (0.5 - 0.1 * shock + rng.normal(0, 0.2, shock.shape)).clip(0, 1)
    odds = rng.dirichlet(np.full(scenarios, 5))
    time = TIME if as_of is None else DAYS
    for table in (load, spot, wind) if as_of else ():
        table[:, np.datetime64(as_of) > time] = table[0, np.datetime64(as_of) > time]
    blocks = np.resize(["a", "b", "c"], 12)
    outcomes = pg.Scenarios(load, spot, blocks, odds, time=time, shapes={"wind": wind}, as_of=as_of)

    split = SPLITS[seed % len(SPLITS)]
    members = {"none": "", "flat": "ab", "ratio": "abc", "free": "ab", "mixed": "abc"}[split]
    free = {"free": "ab", "mixed": "a"}.get(split, "")
    blocks = {
        name: pg.Block(
            **({"price": (30, rng.integers(67, 90))} if name in free else {} if name in members else offer()),
            **maybe({"supply_price": rng.integers(30, 42), "max_forward": 150}, {"max_forward": 0}),
            benchmark=100,
            overuse=maybe(pg.Fee([[36, 2], [66, 20]], rng.integers(30), bool(rng.integers(2)))),
            cost=maybe(rng.uniform(0, 6), 0),
            losses=maybe(rng.uniform(0, 0.1), 0),
            acceptance_error=0 if name in members else maybe(0.1, 0),
        )
        for name in "abc"
    }
    ratio = {name: rng.uniform(0.6, 1.6) for name in members if name not in free and split in ("ratio", "mixed")}
    tariff = pg.Tariff(**offer(), blocks=[*members], ratio=ratio or None, acceptance_error=maybe(0.15))

    def instrument():
        terms = [{}, {"delivery": "2025-01"}, {"start": "2025-02-01"}, {"blocks": ["a", "c"]}][rng.integers(4)]
        terms = terms | {"shape": None if rng.random() < 0.7 else "wind"}
        if measure != "exposure" and rng.random() < 0.4:
            kind = {"option": str(rng.choice(["call", "put"])), "settle": str(rng.choice(["period", "average"]))}
            terms |= kind | {"strike": rng.uniform(25, 45)}
        terms |= {"shape": None} if as_of and terms.get("settle") == "average" else {}
        energy, paid = _delivered(outcomes, pg.Held(0, 1, **terms))
        return terms | {"price": odds @ paid.sum(axis=1) / (odds @ energy.sum(axis=1)) + rng.normal(0, 1)}

    products = {}
    for name, lot in (("x", maybe(25)), ("y", maybe(40)), ("z", None)):
        terms = instrument()
        selling = maybe({"sell": 45, "bid": terms["price"] - maybe(rng.uniform(0, 2), 0)}, {})
        products[name] = pg.Product(**terms, buy=55, lot=lot, **selling)
    held = {f"old {i}": pg.Held(**instrument(), volume=rng.uniform(-30, 40)) for i in range(rng.integers(3))}
    risk = pg.Risk(measure, rng.uniform(0, 0.7) if measure == "cvar" else 10 ** rng.uniform(-5, -3), level=0.75)
    risk = replace(risk, hedge_ratio=(0.5, rng.uniform(0.7, 1.2)) if rng.random() < 0.4 else None)
    return pg.Case(outcomes, blocks, risk, products, held=held, tariffs={"t": tariff} if members else {})


def running_book(seed, measure):
    """A random book with a date, signed customers, and every term of sale."""
    rng = np.random.default_rng([seed, 1])
    case = random_book(seed, measure, as_of=["2025-01-20", "2025-01-28", "2025-01-29"][rng.integers(3)])

    def some(**terms):
        return {name: value for name, value in terms.items() if rng.random() < 0.5}

    def charges():
        return some(index=rng.choice([0.3, 1]), standing_charge=rng.uniform(0, 9), demand_charge=rng.uniform(0, 1))

    def on_distances(terms):
        if terms.acceptance is None or rng.random() < 0.5:
            return terms
        return replace(terms, reference=40, acceptance=terms.acceptance - [40, 0])

    shapes = case.scenarios.shapes | {"sun": 40 * case.scenarios.shapes["wind"]}
    common = some(standing_cost=rng.uniform(0, 5)) | {"customers": 30} | some(export="sun")
    blocks = {
        name: replace(
            on_distances(terms), **common, **charges(), **some(demand_cost=0.4), export_price=rng.uniform(10, 50)
        )
        for name, terms in case.blocks.items()
    }
    dates = some(start="2025-01-30", end="2025-02-04")
    tariffs = {
        name: replace(on_distances(terms), **charges(), **dates, **some(export_price=20))
        for name, terms in case.tariffs.items()
    }
    meter = case.scenarios.load[:, ::-1].mean(axis=0) / 9 + case.scenarios.spot / 20
    loads = {"part": {"share": 0.3}, "year": {"annual_mwh": 5000}, "own": {"load": meter, **some(export=meter / 3)}}
    signed = {
        name: pg.Signed(
            rng.uniform(30, 60),
            **some(start="2025-01-27", end="2025-02-02", churn=0.9, customers=4, export_price=33),
            **load,
            **charges(),
        )
        for name, load in loads.items()
        if name == "part" or rng.random() < 0.7
    }
    risk = replace(case.risk, steady=bool(rng.integers(2)), hedge_ratio=None)
    if case.risk.hedge_ratio and not any(terms.index for terms in [*blocks.values(), *tariffs.values()]):
        risk = replace(risk, hedge_ratio=case.risk.hedge_ratio)
    terms = {"blocks": blocks, "tariffs": tariffs, "signed": signed, "book": pg.Book(class_mwh=40_000)}
    return replace(case, scenarios=replace(case.scenarios, shapes=shapes), risk=risk, **terms)


def _remains(case):
    return case.scenarios.time >= np.datetime64(case.scenarios.as_of or "2000-01-01")


def _within(case, terms):
    days = case.scenarios.time.astype("datetime64[D]").astype(str)
    return (days >= (getattr(terms, "start", None) or "0")) & (days <= (getattr(terms, "end", None) or "9"))


def _signed_share(case, terms):
    """(periods,): of the class, or of its own meter."""
    days = ((case.scenarios.time - np.datetime64(case.scenarios.as_of)) / np.timedelta64(1, "D")).clip(min=0)
    share = terms.annual_mwh / case.book.class_mwh if terms.annual_mwh else terms.share or 1
    return share * _within(case, terms) * (1 - terms.churn) ** (days / 365)


def _decided(case, name):
    """(periods,): those of a block that remain, within the dates of its tariff."""
    offer = next(terms for terms, names in sold(case).values() if name in names)
    return (case.scenarios.block == name) * _remains(case) * _within(case, offer)


def _on_offer(case):
    return 1 - sum(_signed_share(case, terms) for terms in case.signed.values() if terms.load is None)


def _term(case, name, key):
    tariff = next((getattr(terms, key, None) for terms in case.tariffs.values() if name in terms.blocks), None)
    return getattr(case.blocks[name], key) if tariff is None else tariff


def _accepted(terms, price):
    return np.interp(price - (terms.reference or 0), *np.transpose(terms.acceptance))


def _demand(load, among):
    """What 1 a kW and month comes to on each day. Six days of each month are in the horizon."""
    result = np.zeros(load.shape)
    for month, days in ((~IN_FEBRUARY, 31), (IN_FEBRUARY, 28)):
        own = month & among
        result[:, own] = load[:, own].max(axis=1, keepdims=True) * 1000 / 24 * (6 / days) / own.sum()
    return result


def _rated(case, name, key, load):
    """A block's demand charge or cost, on the highest load of all blocks with its rate."""
    if not (rate := _term(case, name, key)):
        return 0
    return rate * _demand(load, np.isin(case.scenarios.block, [b for b in "abc" if _term(case, b, key) == rate]))


def signed_outcome(case):
    """By scenario and period: the signed customers' profit, and the energy that they leave open."""
    spot, block = case.scenarios.spot, case.scenarios.block
    profit, needed = np.zeros((2, *spot.shape))
    for terms, (name, costs) in itertools.product(case.signed.values(), case.blocks.items()):
        load = case.scenarios.load if terms.load is None else terms.load
        export = case.scenarios.shapes.get(costs.export) if terms.load is None else terms.export
        export, share = 0 if export is None else export, _signed_share(case, terms) * (block == name)
        heads = (terms.customers or (terms.share * costs.customers if terms.share else 1)) / (
            terms.annual_mwh / case.book.class_mwh if terms.annual_mwh else terms.share or 1
        )
        bill = (terms.price + terms.index * spot) * load - (terms.export_price or costs.export_price) * export
        bill += heads * terms.standing_charge + terms.demand_charge * _demand(load, block == block)
        network = heads * costs.standing_cost + _rated(case, name, "demand_cost", load)
        profit += share * (bill - network - costs.cost * load - spot * ((1 + costs.losses) * load - export))
        needed += share * ((1 + costs.losses - terms.index) * load - export)
    return profit, needed


def _delivered(scenarios, terms):
    """By scenario and period: the energy of one unit, and what it pays before its price."""
    on = np.isin(scenarios.block, terms.blocks or scenarios.block)
    on &= ~IN_FEBRUARY if terms.delivery else IN_FEBRUARY if terms.start else True
    spot = scenarios.spot[:, on].mean(axis=1, keepdims=True) if terms.settle == "average" else scenarios.spot
    if terms.option:
        spot = np.maximum((spot - terms.strike) * (1 if terms.option == "call" else -1), 0)
    energy = on * scenarios.shapes.get(terms.shape, np.ones(scenarios.spot.shape))
    return energy, energy * spot


def _weights(case, names):
    load = case.scenarios.probability @ case.scenarios.load
    weights = np.array([(load * _on_offer(case) * _decided(case, name)).sum() for name in names])
    return weights / weights.sum()


def sold(case):
    """{name of a tariff or a lone block: (its terms, its blocks)}."""
    tariffs = {name: (terms, terms.blocks) for name, terms in case.tariffs.items()}
    inside = [block for _, blocks in tariffs.values() for block in blocks]
    return {name: (terms, [name]) for name, terms in case.blocks.items() if name not in inside} | tariffs


def outcome(case, averages, x):
    """Profit, open position, and the expected MWh needed and bought where the limits read them.

    ``x`` has each block's price, each block's forward load, each product's purchase, and each product's sale. With the
    ``averages`` fixed, all results are affine in it.
    """
    scenarios, uptake = case.scenarios, {part.name: part.uptake[:, None] for part in case.parts}
    prices, forwards, purchases, sales = x.reshape(4, 3)
    load, spot = scenarios.load, scenarios.spot
    (profit, needed), (bought, caps) = signed_outcome(case), np.zeros((2, *spot.shape))
    for (offer, names), average in zip(sold(case).values(), averages, strict=True):
        for name in names:
            terms, i = case.blocks[name], "abc".index(name)
            share = _accepted(offer, average) * _decided(case, name)
            fee = 0
            if terms.overuse:
                band, excess = np.interp(average, *np.transpose(terms.overuse.band)), load - terms.benchmark
                fee = terms.overuse.rate * (excess - band * terms.overuse.continuous) * (excess > band + 1e-6)
            won, index = uptake[name] * share * _on_offer(case), _term(case, name, "index")
            export, heads = scenarios.shapes.get(terms.export, 0), terms.customers or 0
            bill = (prices[i] + index * spot) * load + fee - (_term(case, name, "export_price") or 0) * export
            bill += heads * _term(case, name, "standing_charge") + _rated(case, name, "demand_charge", load)
            network = heads * terms.standing_cost + _rated(case, name, "demand_cost", load)
            profit += won * (bill - network - terms.cost * load - spot * ((1 + terms.losses) * load - export))
            profit += share * forwards[i] * (spot - (terms.supply_price or 0))
            needed += won * ((1 + terms.losses - index) * load - export)
            bought += share * forwards[i]
    deals = [(terms, terms.volume, terms.price) for terms in case.held.values()]
    for terms, purchase, sale in zip(case.products.values(), purchases, sales, strict=True):
        deals += [(terms, purchase, terms.price), (terms, -sale, terms.price if terms.bid is None else terms.bid)]
    for terms, volume, price in deals:
        energy, paid = _delivered(scenarios, terms)
        if terms.shape and isinstance(terms, pg.Product):  # for the days left, at the price implied for them
            left, expected = _remains(case), scenarios.probability @ energy
            price = (price * expected.sum() - paid[0, ~left].sum()) / expected[left].sum()
            energy, paid = energy * left, paid * left
        profit += volume * (paid - price * energy)
        bought += 0 if terms.option else volume * energy
        caps += volume * energy * (terms.option == "call" and case.risk.count_caps)
    groups, mean = _groups(case, case.risk.hedge_by), scenarios.probability
    long = mean @ bought @ _groups(case, ("month", "block"))
    return profit.sum(axis=1), bought - needed, mean @ needed @ groups, mean @ (bought + caps) @ groups, long


def _groups(case, by):
    """(periods, groups)."""
    when = IN_FEBRUARY * ("month" in by or by == "block")
    keys = [(month, block * ("block" in by)) for month, block in zip(when, case.scenarios.block.tolist(), strict=True)]
    return np.array([[key == group for key in keys] for group in sorted({*keys})]).T * _remains(case)[:, None]


def _steady_root(case, averages, x):
    """A vector whose squared length is the steady charge, from the positions that the case states for it."""
    if not case.steady:
        return np.zeros(1)
    offers = zip(sold(case).values(), averages, strict=True)
    share = {name: _accepted(terms, p) for (terms, names), p in offers for name in names}
    a, (_, forwards, purchases, sales), stated = (
        np.array([share[b] for b in "abc"]),
        x.reshape(4, 3),
        case.steady.positions,
    )
    volumes = np.r_[purchases - sales, [terms.volume for terms in case.held.values()]]
    needed = stated.needed @ a + stated.signed.sum(axis=1)
    return case.steady.weight**0.5 * (stated.supplied @ (a * forwards) + stated.traded @ volumes - needed)


def premiums(case):
    """What buying one unit of each product costs in premium."""
    energy = [case.scenarios.probability @ _delivered(case.scenarios, t)[0].sum(axis=1) for t in case.products.values()]
    return np.array([max(t.price, 0) * bool(t.option) for t in case.products.values()]) * energy


def cvar(case, profit):
    odds = case.scenarios.probability
    return max(edge - odds @ np.maximum(edge - profit, 0) / (1 - case.risk.level) for edge in profit)


def _square_root(case, profit, position):
    """A vector whose squared length is the variance or the exposure."""
    odds, spot = case.scenarios.probability, case.scenarios.spot
    if case.risk.measure == "variance":
        return np.sqrt(odds) * (profit - odds @ profit)
    return (np.sqrt(np.outer(odds, odds)) * (position @ (spot - odds @ spot).T)).ravel()


def judged(case, result):
    """A result's objective, CVaR, and hedge ratio in each month as (bought, needed)."""
    volumes = np.array([*result.products.values()])
    x = np.r_[
        [result.prices[b] for b in "abc"], [result.forward[b] for b in "abc"], volumes.clip(0), (-volumes).clip(0)
    ]
    averages = [_weights(case, names) @ [result.prices[b] for b in names] for _, names in sold(case).values()]
    profit, position, needed, bought, _ = outcome(case, averages, x)
    mean, tail = case.scenarios.probability @ profit, cvar(case, profit)
    risk = mean - tail if case.risk.measure == "cvar" else (_square_root(case, profit, position) ** 2).sum()
    if case.steady:
        placed = np.r_[[result.volume[b] for b in "abc"], volumes] * case.steady.in_band[:6]
        risk += (_steady_root(case, averages, x) ** 2).sum() + case.steady.rebalancing * placed.any()
    return mean - case.risk.weight * risk, tail, (bought, needed)


def _price_rules(case, prices, averages):
    for (terms, names), average in zip(sold(case).values(), averages, strict=True):
        own = {name: prices["abc".index(name)] for name in names}
        yield _weights(case, names) @ cp.hstack([*own.values()]) == average
        if isinstance(terms, pg.Tariff):
            ranges = {name: case.blocks[name].price for name in names if case.blocks[name].price}
            yield from (rule for name, (low, high) in ranges.items() for rule in (low <= own[name], own[name] <= high))
            scaled = [own[name] / (terms.ratio or {}).get(name, 1) for name in names if name not in ranges]
            yield from (one == other for one, other in itertools.pairwise(scaled))


def _volume_ranges(terms):
    """(least bought, most bought, least sold, most sold) for every number of lots, or else once for each side."""
    if not terms.lot:
        return [(0, terms.buy, 0, 0), *[(0, 0, 0, terms.sell)] * bool(terms.sell)]
    counts = np.arange(-(terms.sell // terms.lot), terms.buy // terms.lot + 1)
    return [(max(v, 0), max(v, 0), max(-v, 0), max(-v, 0)) for v in counts * terms.lot]


def best_of(case, price_choices):
    """The best objective over these choices of an average for each sale, or −∞ if none keeps the limits."""
    odds, risk, unit = case.scenarios.probability, case.risk, 1000

    def affine(averages, x):
        profit, position, *energies = outcome(case, averages, x)
        return profit, _square_root(case, profit, position), _steady_root(case, averages, x), *energies

    sizes = map(len, affine([50] * len(sold(case)), np.zeros(12)))
    x, tables = cp.Variable(12), [cp.Parameter((size, 13)) for size in sizes]
    averages, low, high = cp.Parameter(len(sold(case))), cp.Parameter(9), cp.Parameter(9)
    profit, root, steady, needed, bought, long = (table @ cp.hstack([x, 1]) for table in tables)
    edge = cp.Variable()
    tail = edge - odds @ cp.pos(edge - profit) / (1 - risk.level)
    rules = [*_price_rules(case, x[:3], [*averages]), low <= x[3:], x[3:] <= high]
    rules += [] if risk.min_cvar is None else [tail >= risk.min_cvar / unit]
    if risk.hedge_ratio:
        rules += [risk.hedge_ratio[0] * needed <= bought, bought <= risk.hedge_ratio[1] * needed]
    rules += [long >= 0] * risk.never_short
    rules += [] if risk.max_premium is None else [premiums(case) @ x[6:9] <= risk.max_premium]
    goal = (1 - risk.weight) * odds @ profit + risk.weight * tail
    if risk.measure != "cvar":
        goal = odds @ profit - risk.weight * unit * cp.sum_squares(root)
    goal -= risk.weight * unit * cp.sum_squares(steady) if case.steady else 0
    problem, best = cp.Problem(cp.Maximize(goal), rules), -np.inf

    def best_within(ranges, shut=(False,) * 6):
        ends, caps = np.transpose(ranges), [terms.max_forward for terms in case.blocks.values()]
        low.value, high.value = np.r_[0, 0, 0, ends[0], ends[2]], np.r_[caps, ends[1], ends[3]]
        high.value = high.value * ~np.r_[shut, shut[3:]]
        if (low.value > high.value).any():
            return -np.inf
        return unit * problem.solve(cp.HIGHS if risk.measure == "cvar" and not case.steady else cp.CLARABEL)

    def best_on_either_side(ranges):
        """Of the no-trade band."""
        if not (case.steady and case.steady.in_band.any()):
            return best_within(ranges)
        return max(
            best_within(ranges) - risk.weight * case.steady.rebalancing, best_within(ranges, case.steady.in_band[:6])
        )

    for averages.value in map(np.array, price_choices):
        columns = [affine(averages.value, step) for step in np.eye(13, 12)]
        for table, values in zip(tables, map(np.array, zip(*columns, strict=True)), strict=True):
            table.value = np.r_[values[:-1] - values[-1], values[-1:]].T / unit
        if best_within([(0, terms.buy, 0, terms.sell) for terms in case.products.values()]) > best:
            best = max(best, *map(best_on_either_side, itertools.product(*map(_volume_ranges, case.products.values()))))
    return best


def brute_force(case, levels):
    return best_of(
        case, itertools.product(*(np.linspace(*terms.price, levels)[::-1] for terms, _ in sold(case).values()))
    )
