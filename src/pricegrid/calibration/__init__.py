"""Moving scenarios to the quotes: the probabilities of spikes first, and then the level of ordinary prices."""
