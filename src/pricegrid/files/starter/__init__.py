"""What ``pricegrid init`` writes: a case file, its quote and trade tables, and for the example its data too."""
