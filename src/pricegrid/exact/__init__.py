"""The global solution: reduce, screen, and give what is left to a mixed-integer solver."""
