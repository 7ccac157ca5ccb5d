"""A book's marks in a saved result. They have a format number of their own."""

from datetime import datetime
from typing import Any

import numpy as np

from pricegrid.model.terms import Held, Signed
from pricegrid.results.marks import Fingerprints, Leg, Marks, stated

FORMAT = 1


def stored(marks: Marks) -> dict[str, Any]:
    books = {side: {name: stated(terms) for name, terms in getattr(marks, side).items()} for side in ("held", "signed")}
    return {"format": FORMAT, **marks._asdict(), **books}


def restored(row: dict[str, Any] | None) -> Marks | None:
    """None for a later format: the rest of the result can be read without them."""
    if row is None or row["format"] != FORMAT:
        return None
    days = np.array(row["days"], int)
    if days.ndim != 1 or not len(days) or (np.diff(days) <= 0).any():
        raise ValueError("the days of its marks are not in order")

    def by_day(table: dict[str, Any], *names: str) -> dict[str, Any]:
        return table | {name: np.asarray_chkfinite(table[name], float).reshape(days.shape) for name in names}

    own = by_day({name: row[name] for name in Marks._fields}, "spot")
    own.update(days=days, charges=float(row["charges"]))
    own["legs"] = tuple(Leg(**by_day(leg, "value", "volume")) for leg in row["legs"])
    own["fingerprints"] = Fingerprints(**by_day(row["fingerprints"], "spot", "load"))
    own["held"] = {name: Held(**_with_moments(terms)) for name, terms in row["held"].items()}
    own["signed"] = {name: Signed(**terms) for name, terms in row["signed"].items()}
    return Marks(**own)


def _with_moments(terms: dict[str, Any]) -> dict[str, Any]:
    """A trade may start or end at a time of day."""
    return terms | {key: datetime.fromisoformat(terms[key]) for key in ("start", "end") if "T" in terms.get(key, "")}
