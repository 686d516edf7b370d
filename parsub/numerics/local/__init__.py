"""Moving a batch of points by local steps: derivatives, directions and step lengths."""
