"""Trying the rig through the console: devices, calibration, latency and the doctor."""
