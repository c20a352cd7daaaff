"""What each metric declares about itself, apart from the code that computes it.

Every module here is found by the registry and has ``METRICS``, a sequence of ``Metric``. It may also have
``derive(name) -> Metric | None``, for names that are made on request. None may import torch or numba.
"""
