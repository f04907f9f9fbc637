"""Checks that each source file includes only its own folder and those that docs/architecture.md lists before it."""
import re
import sys
from pathlib import Path

PAGE = Path("docs/architecture.md")


def listed_folders() -> list[Path]:
    section = PAGE.read_text().split("\n## Folders\n")[1].split("\n## ")[0]
    return [Path(name) for name in re.findall(r"^\| `([\w/-]+)/` \|", section, re.MULTILINE)]


def find_faults(order: list[Path]) -> list[str]:
    rank = {folder: place for place, folder in enumerate(order)}
    faults = [f"{PAGE}: {folder}/ does not exist" for folder in order if not folder.is_dir()]
    for top in sorted({folder.parts[0] for folder in order}):
        for file in sorted(Path(top).rglob("*.[ch]pp")):
            if file.parent not in rank:
                faults.append(f"{file}: {PAGE} does not list its folder")
                continue
            for header in re.findall(r'^#include "(.+)"', file.read_text(), re.MULTILINE):
                if rank.get(Path(header).parent, len(order)) > rank[file.parent]:
                    faults.append(f"{file}: includes {header}, whose folder is not listed before its own")
    return faults


if __name__ == "__main__":
    folders = listed_folders()
    sys.exit("\n".join(find_faults(folders)) or None if folders else f"{PAGE} lists no folders")
