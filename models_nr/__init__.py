"""Stored no-reference models: training runs, versions and prediction."""

__all__: list[str] = []
