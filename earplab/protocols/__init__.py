"""Protocol files: reading, ordering, progress and writing."""
