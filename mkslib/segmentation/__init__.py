"""From grey images and scans to phases."""
