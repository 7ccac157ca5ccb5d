"""``rf.solve``: ``compile`` to arrays, ``presolve`` them, and search with the ``solvers``.

Each constant says what rests on it. *proof*: a status or a bound could be false if it were looser.
*speed*: only the time taken, or whether the gap closes.
"""
