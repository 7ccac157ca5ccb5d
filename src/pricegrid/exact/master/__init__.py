"""The master MIP: one price cell for each sale, and the volumes."""
