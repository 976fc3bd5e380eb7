"""A module for each tab, and for the larger parts of a tab."""
