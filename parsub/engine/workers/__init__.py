"""All that knows of Dask or of worker processes."""
