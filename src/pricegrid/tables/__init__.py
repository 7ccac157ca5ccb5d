"""Any table, number, stamp or clock, read from any file. Nothing here knows a market."""
