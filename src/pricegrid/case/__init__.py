"""Assembly: what is sold, what is traded, and the warnings on them."""
