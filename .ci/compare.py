"""Check that two folders of example output hold the same costs and costates."""

import csv
import json
import sys
from pathlib import Path

TOLERANCE = 1e-8


def numbers(folder: Path) -> list[float]:
    """The cost, then every costate at every row."""
    cost = json.loads((folder / "summary.json").read_text())["cost"]
    with (folder / "trajectory.csv").open(newline="") as file:
        cells = (cell for row in csv.DictReader(file) for cell in row.items())
        return [cost, *(float(value) for name, value in cells if name.startswith("costate_"))]


def main() -> None:
    first, second = map(Path, sys.argv[1:])
    for example in sorted(first.iterdir()):
        gaps = [abs(a - b) for a, b in zip(numbers(example), numbers(second / example.name), strict=True)]
        print(f"{example.name}: the cost and {len(gaps) - 1} costates differ by at most {max(gaps):.1e}")
        if len(gaps) == 1 or not all(gap <= TOLERANCE for gap in gaps):
            sys.exit(f"the two back ends do not agree to {TOLERANCE}")


if __name__ == "__main__":
    main()
