"""The latency check: from markers and a sensor's signal to a delay."""
