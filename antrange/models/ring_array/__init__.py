"""A ring array under a dielectric sleeve (Fathy and Hessel, 2004), by harmonic series and by rays."""
