"""From a desk's table of trades or quotes, as it is kept or exported, to held trades and products."""
