"""Stored runs of screening, debiasing, metrics and fusion."""

__all__: list[str] = []
