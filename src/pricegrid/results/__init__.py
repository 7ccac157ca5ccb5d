"""A plan, its value, and the records and tables of it."""
