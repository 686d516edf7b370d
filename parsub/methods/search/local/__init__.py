"""Descents and evolution strategies, which reach the front at a few places."""
