"""The trust-region method for objectives that take a simulation."""
