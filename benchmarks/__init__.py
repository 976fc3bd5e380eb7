"""Measurements on the virtual rig. Run each from the project root with `python -m`."""
