"""What is known of the hardware: calibration, delays, thresholds and readiness."""
