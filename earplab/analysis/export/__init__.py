"""A study's recordings as a BIDS dataset."""
