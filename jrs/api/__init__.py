"""The public functions: they turn names, paths and options into checked objects, and call a driver.

Modules that need JAX are imported only once the input has passed, so that a mistake is reported at once.
"""
