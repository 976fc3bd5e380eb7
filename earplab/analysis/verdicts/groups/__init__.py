"""Decides on a response over participants."""
