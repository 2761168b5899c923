"""What every package shares: errors, warnings, progress, specs, files and units."""
