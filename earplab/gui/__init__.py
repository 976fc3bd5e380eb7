"""The console window: a thin view on the session layer."""
