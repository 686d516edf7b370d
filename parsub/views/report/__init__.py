"""The report: one page on which to explore a result and choose a design."""
