"""Nonconvex models as they are written: lifted to a factorable program, then rewritten, relaxed or solved."""
