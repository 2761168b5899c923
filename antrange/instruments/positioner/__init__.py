"""Drivers for positioner controllers."""
