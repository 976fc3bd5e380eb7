"""Plans and plays a protocol of runs."""
