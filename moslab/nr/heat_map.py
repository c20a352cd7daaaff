"""Drawing a map of scores over its image."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

# From no loss to the worst, as RGBA. They darken steadily, so the order shows without colour vision too.
_STOPS = np.array([(255, 255, 200, 0), (254, 204, 92, 120), (240, 90, 40, 160), (128, 0, 60, 190)])
_PALETTE = np.stack([np.interp(np.linspace(0, 3, 256), range(4), part) for part in _STOPS.T], axis=1).astype(np.uint8)
_LEAST_WIDTH = 200


def draw_heat_map(pixels: np.ndarray, scores: np.ndarray, best: float, worst: float) -> np.ndarray:
    """Colours span the labels' range and not this image's, so that maps compare and a clean image stays grey."""
    height, width = scores.shape
    page_width = max(width, _LEAST_WIDTH)
    line = max(12, page_width // 50)
    page = Image.new("RGB", (page_width, height + 4 * line), "white")
    page.paste(Image.fromarray(pixels).convert("L"))
    _tint(page, (scores - best) / (worst - best), (0, 0))

    bar = np.tile(np.linspace(0, 1, page_width - 2 * line), (line, 1))
    top = height + 3 * line // 4
    page.paste((200, 200, 200), (line, top, page_width - line, top + line))
    _tint(page, bar, (line, top))
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(line)
    pen.text((line, top + 1.3 * line), f"{best:.3g} (best)", "black", font, anchor="la")
    pen.text((page_width - line, top + 1.3 * line), f"{worst:.3g} (worst)", "black", font, anchor="ra")
    return np.array(page)


def _tint(page: Image.Image, loss: np.ndarray, corner: tuple[int, int]) -> None:
    colours = Image.fromarray(_PALETTE[(loss.clip(0, 1) * 255).astype(np.uint8)])
    page.paste(colours, corner, colours)
