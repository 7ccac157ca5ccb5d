"""``rf.write``: a problem as an LP or MPS file, by the solvers' own writers."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import cvxpy as cp
import numpy as np

from reformulations.formulation import check_choice
from reformulations.solving.compile.compiler import compile_complete
from reformulations.solving.compile.deferred import completed
from reformulations.solving.solvers import highs, scip

# What a reader of LP files would take for a number or a keyword.
RESERVED = re.compile(
    r"\d|inf|nan|e\d|(e|st|subject|such|end|free|bounds?|bin(ary|aries)?|gen(erals?)?|int(egers?)?|semis?|sos"
    r"|(max|min)(imi[sz]e|imum)?)$",
    re.IGNORECASE,
)


def write(problem: cp.Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem to a ``.lp`` or ``.mps`` file, unscaled and with its own sense and constant.

    Columns have their variables' names and rows their constraints' labels, or else ``c`` and their place in
    ``problem.constraints``, each with its entry: ``flow(2,0)``. What CVXPY adds is ``aux``.
    """
    path = Path(path)
    check_choice(path.suffix.lower(), (".lp", ".mps"), "file ending")
    compiled = compile_complete(completed(problem, has_sos=True), spare=not problem.variables())
    form = compiled.form
    places = [(each.name(), compiled.columns(each)) for each in problem.variables() if compiled.is_plain(each)]
    columns, rows = _names(places, len(form.cost)), compiled.rows()
    labelled = [(each.label or f"c{i}", rows[each.id]) for i, each in enumerate(problem.constraints) if each.id in rows]
    writer = scip if form.cones or form.sets else highs
    with TemporaryDirectory() as folder:  # a solver only logs that it cannot write
        draft = Path(folder, "model" + path.suffix.lower())
        writer.write(
            form, draft, isinstance(problem.objective, cp.Maximize), columns, _names(labelled, len(form.floor))
        )
        path.write_bytes(draft.read_bytes())


def _names(places: list[tuple[str, np.ndarray]], count: int) -> list[str]:
    """A name for each of ``count`` rows or columns, all different, given where the named ones' entries lie."""
    names, taken = [f"aux({i})" for i in range(count)], {"aux", "obj", "square", "cone"}
    for given, place in places:
        name = re.sub(r"\W", "_", given, flags=re.ASCII)[:200]
        name = "_" * bool(RESERVED.match(name)) + name
        while name in taken:
            name += "_"
        taken.add(name)
        for at, i in np.ndenumerate(place):
            names[i] = f"{name}({','.join(map(str, at))})" if at else name
    return names
