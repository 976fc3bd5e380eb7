"""Follows a run's result while it plays."""
