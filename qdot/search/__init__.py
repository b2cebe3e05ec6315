"""MAP-Elites and its baselines, over any domain. Knows nothing of transport."""
