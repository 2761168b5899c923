"""The stored calibration steps, and chains of them."""
