"""Functions as expression graphs: their tracing, derivatives, values and bounds.

No library served here. The tracers of JAX, CasADi and SymPy follow neither `math` nor branches, and
the interval packages take one box at a time, or change the processor's rounding mode.
"""
