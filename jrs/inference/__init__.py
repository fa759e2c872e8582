"""From samples to a selection, its claims and their risk; and from those to the next samples and the stop.

    evidence ──estimator──▶ estimates ──question──▶ claims ──risk──▶ stop, verdicts, allocator

All of it is pure. It takes NumPy arrays from a live study, and JAX arrays from the engine.
"""
