"""Protects the participant's hearing, and those who are sensitive to flicker."""
