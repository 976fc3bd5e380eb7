"""Finds bad channels, bad segments and the mains."""
