"""From years of series to scenarios."""
