"""The command line: a thin view on the session layer."""
