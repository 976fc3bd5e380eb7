"""Paradigms, their parameters and the blocks that they yield. No devices, no clocks."""
