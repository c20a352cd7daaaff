from studies.models.dataset import Dataset, Image
from studies.models.item import Item
from studies.models.methods import Method, Scale
from studies.models.study import Study

__all__ = ["Dataset", "Image", "Item", "Method", "Scale", "Study"]
