"""Drivers of GNSS receivers."""
