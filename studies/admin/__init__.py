from studies.admin import datasets, studies

__all__ = ["datasets", "studies"]
