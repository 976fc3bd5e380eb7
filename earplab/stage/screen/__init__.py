"""The stimulus window, and what is drawn in it frame by frame."""
