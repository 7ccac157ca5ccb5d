"""The retail problem: its data, its checks, and the value of a plan."""
