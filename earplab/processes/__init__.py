"""Other processes: starting them, and talking to them."""
