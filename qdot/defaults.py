"""Defaults that the command line shows, kept apart so that `qdot --help` imports little."""

CHECKPOINT_SECONDS = 30.0
