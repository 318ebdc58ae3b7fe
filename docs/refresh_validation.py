"""Copy the table of claims and the main figures of a full `fourroll reproduce` into the docs.

Timings are left out, because they depend on the machine, and belong in performance.md.

Usage: python docs/refresh_validation.py FOLDER
"""

import csv
import re
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent
FIGURES = ("figure2-stress", "figure4-cusp", "figure5-modes", "figure6-scaling")
SPEED_FIGURE = "7"
COLUMNS = {
    "figure": "Fig.",
    "subject": "Subject",
    "paper": "The paper",
    "ours": "Fourroll",
    "test": "Test",
    "verdict": "Verdict",
}


def claims_in_markdown(folder: Path) -> str:
    with (folder / "data" / "claims.csv").open(encoding="utf-8", newline="") as file:
        claims = list(csv.DictReader(file))
    for claim in claims:
        if claim["figure"] == SPEED_FIGURE:
            claim["ours"] = "see [Performance](performance.md)"
    rows = [COLUMNS, dict.fromkeys(COLUMNS, "---"), *claims]
    lines = [f"| {' | '.join(escaped(row[name]) for name in COLUMNS)} |" for row in rows]
    reasons = [
        f"- **{'; '.join(c['subject'] for c in claims if c['why'] == why)}.** {escaped(why)}"
        for why in dict.fromkeys(claim["why"] for claim in claims)
        if why
    ]
    return "\n".join([*lines, "", *reasons])


def escaped(text: str) -> str:
    return text.replace("|", r"\|")


def refresh(folder: Path) -> None:
    if "with --quick" in (folder / "report.html").read_text(encoding="utf-8"):
        sys.exit(f"{folder} holds a quick run. Run `fourroll reproduce --out {folder}` first.")
    page, table = DOCS / "validation.md", claims_in_markdown(folder)
    text, count = re.subn(
        r"(?s)(<!-- claims -->\n).*(<!-- end of claims -->)",
        lambda marks: f"{marks[1]}\n{table}\n\n{marks[2]}",
        page.read_text(encoding="utf-8"),
    )
    if not count:
        sys.exit(f"{page} has lost the comments that mark its table of claims. Put them back.")
    page.write_text(text, encoding="utf-8")
    for name in FIGURES:
        with Image.open(folder / "figures" / f"{name}.png") as image:
            size = (image.width * 2 // 5, image.height * 2 // 5)
            small = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
        small.save(DOCS / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "report.html").is_file():
        sys.exit(__doc__)
    refresh(Path(sys.argv[1]))
