"""Our own formats: cases, scenario tables, trades and saved results."""
