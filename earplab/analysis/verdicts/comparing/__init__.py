"""Compares sensors or sessions."""
