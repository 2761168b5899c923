"""Simulated positioner controllers."""
