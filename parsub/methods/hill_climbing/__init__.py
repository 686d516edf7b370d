"""The methods that are built on hill climbers, and so need no derivatives."""
