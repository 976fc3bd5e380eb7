"""Finds the runs in a recording, and the recordings of a run."""
