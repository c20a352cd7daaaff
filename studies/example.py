"""A small study for a first start, made from photos that scikit-image ships."""

import tempfile
from importlib import resources
from pathlib import Path

from studies.importing import importing
from studies.models import Study

PHOTOS = {
    "astronaut.png": "NASA, public domain",
    "camera.png": "Lav Varshney, CC0",
    "chelsea.png": "Stefan van der Walt, CC0",
    "coffee.png": "Rachel Michetti, CC0",
    "rocket.jpg": "SpaceX, public domain",
    "hubble_deep_field.jpg": "NASA, public domain",
}
LADDER: dict[str, list[float]] = {"blur": [0.7, 1.5, 3], "noise": [5, 12, 30], "jpeg": [50, 20, 7]}
SIDE = 300


def create_example_study() -> Study:
    from PIL import Image, ImageOps

    from moslab.distortions import make_ladder
    from moslab.io.manifest import read_manifest

    credits = "; ".join(f"{name} ({credit})" for name, credit in PHOTOS.items())
    with tempfile.TemporaryDirectory() as scratch:
        photos, ladder = Path(scratch, "photos"), Path(scratch, "ladder")
        photos.mkdir()
        for name in PHOTOS:
            with (resources.files("skimage") / "data" / name).open("rb") as stream, Image.open(stream) as photo:
                ImageOps.fit(photo.convert("RGB"), (SIDE, SIDE)).save(photos / f"{Path(name).stem}.png")
        make_ladder(photos, ladder, LADDER)
        description = f"Blur, noise and JPEG on photos from scikit-image: {credits}."
        with importing(read_manifest(ladder), "Example photos", description=description) as dataset:
            return Study.objects.create(
                name="Example study",
                dataset=dataset,
                state=Study.State.OPEN,
                images_per_session=30,
                warmup_trials=2,
                repeat_trials=0,
                shared_machine=True,
            )
