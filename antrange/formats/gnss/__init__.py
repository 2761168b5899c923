"""GNSS recordings as tables of signal-to-noise ratio, and the orbits that give their angles."""
