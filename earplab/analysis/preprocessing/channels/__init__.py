"""Which channel is which electrode, and how they are combined."""
