"""The sound card: finding it, feeding it, and knowing when each sample leaves it."""
