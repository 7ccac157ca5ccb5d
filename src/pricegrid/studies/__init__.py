"""Many solves, gathered in a table with a plot."""
