"""The page for a reader who was not at the solve."""
