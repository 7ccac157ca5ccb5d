"""Moving scenarios to the market's quotes: the odds of spikes first, and then the level of ordinary prices."""
