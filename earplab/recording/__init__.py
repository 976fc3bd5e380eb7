"""LSL: the outlets, finding streams, the recorders, the live signal and verification."""
