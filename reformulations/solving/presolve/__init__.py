"""Bound tightening and scaling. No step loses a solution."""
