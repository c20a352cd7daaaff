from studies.admin import datasets, faces, ladders, studies

__all__ = ["datasets", "faces", "ladders", "studies"]
