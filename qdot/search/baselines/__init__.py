"""The algorithms that MAP-Elites is compared with."""
