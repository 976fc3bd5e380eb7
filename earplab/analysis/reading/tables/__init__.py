"""Reads samples from text files and workbooks."""
