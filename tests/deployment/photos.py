import shutil

from PIL import Image
from skimage import data

from moslab.distortions import make_ladder


def make_photos(folder, *, side=160):
    """Four scenes under blur and JPEG, 24 images in all: their folder, and a ZIP of it."""
    sources = folder / "sources"
    sources.mkdir(parents=True)
    for name in ("astronaut", "chelsea", "coffee", "rocket"):
        Image.fromarray(getattr(data, name)()[60 : 60 + side, 150 : 150 + side]).save(sources / f"{name}.png")
    make_ladder(sources, folder / "ladder", {"blur": [0.7, 1.5, 3], "jpeg": [50, 20, 7]})
    return folder / "ladder", shutil.make_archive(folder / "ladder", "zip", folder / "ladder")
