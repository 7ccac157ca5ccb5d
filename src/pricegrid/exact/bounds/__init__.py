"""Lagrangian bounds, which need no solver's word."""
