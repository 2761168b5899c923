"""Plans, the scan engine, replay, and recording from a GNSS receiver."""
