"""Shows and edits a sensor's electrodes."""
