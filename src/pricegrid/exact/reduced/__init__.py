"""The reduced problem: a case with its periods summed out."""
