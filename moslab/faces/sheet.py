"""The contact sheet: every crop on one page, with the doubtful ones first."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import jinja2
import pandas as pd

# Chosen to draw the eye to few crops. They exclude nothing.
_LEAST_CONFIDENCE, _MOST_OUTSIDE, _LOOK_ALIKE = 0.5, 0.1, 0.5


@dataclass(frozen=True)
class Card:
    filename: str
    source: str
    identity: str  # Empty for a crop that is struck out.
    remarks: list[str]
    doubts: list[str]

    @property
    def name(self) -> str:
        return PurePosixPath(self.filename).stem


def cards(faces: Sequence[dict[str, Any]], table: pd.DataFrame) -> list[Card]:
    """A person's faces stand together. Struck-out crops come first, and then the people about whom there is doubt."""
    rows = table.set_index("filename").to_dict("index")
    counts = Counter(table["identity"])
    made = []
    for face in faces:
        row = rows.get(face["filename"], {})
        remarks, doubts = [f"{face['face_width']} px"], []
        if face["confidence"] < _LEAST_CONFIDENCE:
            doubts.append("may not be a face")
        if face["outside_photo"] > _MOST_OUTSIDE:
            doubts.append(f"{face['outside_photo']:.0%} lies beyond the photo")
        if row and row["nearest_distance"] < _LOOK_ALIKE:
            doubts.append(f"looks like {row['nearest_identity']}")
        if row.get("duplicate") == "true":
            remarks.append(f"duplicate of {row['identity']}")
        elif row and counts[row["identity"]] > 1:
            remarks.append(f"first of {counts[row['identity']]}")
        if row.get("to_rate") == "true":
            remarks.append("to be rated")
        made.append(Card(face["filename"], face["source"], row.get("identity", ""), remarks, doubts))
    doubtful = {card.identity for card in made if card.doubts}
    place = {identity: number for number, identity in enumerate(counts)}
    return sorted(
        made, key=lambda card: (bool(card.identity), card.identity not in doubtful, place.get(card.identity, 0))
    )


def write_sheet(folder: Path, faces: Sequence[dict[str, Any]], table: pd.DataFrame, notes: Sequence[str]) -> None:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("moslab.faces", "."), autoescape=True)
    page = environment.get_template("sheet.html").render(
        cards=cards(faces, table), faces=len(table), identities=table["identity"].nunique(), notes=notes
    )
    (folder / "contact_sheet.html").write_text(page, encoding="utf-8", errors="replace")
