"""Run benchmarks, and write each one's tables into the manual, between its two markers.

python -m benchmarks [NAME ...]
"""

import argparse
import importlib
import os
import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
_MARKER = re.compile(r"<!-- (\w+) -->")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pages = {
        name: page
        for page in sorted(DOCS.glob("*.md"))
        for name in _MARKER.findall(page.read_text(encoding="utf-8"))
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(pages))
    names = parser.parse_args().names or [n for n, p in pages.items() if p.stem == "performance"]
    if unknown := set(names) - pages.keys():
        parser.error(f"there is no {', '.join(unknown)}. Choose from {', '.join(pages)}.")
    for name in names:
        tables = importlib.import_module(f"benchmarks.{name}").tables()
        print(f"{name}, for docs/{pages[name].name}:\n\n{tables}\n", flush=True)
        before, start, rest = pages[name].read_text(encoding="utf-8").partition(f"<!-- {name} -->")
        _, end, after = rest.partition(f"<!-- /{name} -->")
        pages[name].write_text(f"{before}{start}\n{tables}\n{end}{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
