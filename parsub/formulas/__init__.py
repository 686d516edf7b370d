"""Functions as expression graphs: their tracing, derivatives, values and bounds."""
