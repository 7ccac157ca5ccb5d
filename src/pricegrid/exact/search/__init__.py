"""The search: incumbents, reduced-cost fixing, branching, and the solver's runs."""
