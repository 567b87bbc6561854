"""What is observed: scans, sensors, fields of view and clutter."""
