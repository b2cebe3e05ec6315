"""Transport plans as genomes: their features, the ways to vary them, and bounds on their cost."""
