"""The solver genome: a method and its settings, judged against the exact solver."""
