"""What the filters are told: motion, measurement, scans, sensors, clutter and features."""
