"""Where search meets transport: plans, edits to a plan, solver settings and swarms."""
