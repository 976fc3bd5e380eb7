"""Analyses one run by itself."""
