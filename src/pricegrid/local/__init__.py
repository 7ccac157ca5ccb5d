"""The rivals: a local search, and the paper's own big-M model. The evaluator judges what they find."""
