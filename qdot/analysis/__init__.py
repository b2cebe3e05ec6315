"""Metrics, statistics and pictures of finished runs."""
