"""Formats that are no table with a header. Each is turned into one, which a layout then describes."""
