"""What is shown: datasets, images and studies."""

__all__: list[str] = []
