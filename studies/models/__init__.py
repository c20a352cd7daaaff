from studies.models.dataset import Dataset, Image

__all__ = ["Dataset", "Image"]
