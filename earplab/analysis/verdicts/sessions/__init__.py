"""Decides on a run with its session's controls and earlier tries."""
