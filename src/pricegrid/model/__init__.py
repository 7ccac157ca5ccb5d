"""What a user states: scenarios, terms, trades and risk measures."""
