"""A small study of real photographs, with simulated votes whose truth is known."""

import numpy as np
import pandas as pd
from PIL import Image
from skimage import data as photographs

from moslab.distortions import distort

LEVELS = {"blur": (0.6, 1.5, 3), "noise": (4, 12, 30), "jpeg": (60, 20, 6)}
METRICS = ("psnr", "mae", "ssim", "gmsd")


def make_images(folder, identities=8, side=96):
    """Returns the manifest's table, with the planted ``quality`` from 1 to 5."""
    sources = [photographs.astronaut(), photographs.chelsea(), photographs.coffee()]
    rows = []
    for number in range(identities):
        corner = 40 + 55 * (number // 3)
        scene = sources[number % 3][corner : corner + side, 2 * corner : 2 * corner + side]
        Image.fromarray(scene).save(folder / f"scene{number}.png")
        for name, levels in LEVELS.items():
            for step, level in enumerate(levels):
                filename = f"scene{number}_{name}{step}.png"
                Image.fromarray(distort(scene, name, level, seed=number)).save(folder / filename)
                quality = 4.5 - 1.4 * step - 0.3 * (name == "blur")
                rows.append((filename, f"scene{number}.png", name, level, f"id{number}", "fm"[number % 2], quality))
    columns = ["filename", "reference", "distortion_name", "distortion_level", "identity", "subject_gender", "quality"]
    return pd.DataFrame(rows, columns=columns)


def simulate_votes(table, observers, seed=0):
    generator = np.random.default_rng(seed)
    panel = [
        pd.DataFrame(
            {
                "observer": f"observer-{number}",
                "stimulus": table.filename,
                "score": (table.quality + generator.normal(0, 0.3) + generator.normal(0, 0.4, len(table))).clip(1, 5),
                "observer_gender": "fm"[number % 2],
            }
        )
        for number in range(observers)
    ]
    return pd.concat(panel, ignore_index=True)
