"""A simulated amplifier, for trying earplab and testing analyses with no participant."""
