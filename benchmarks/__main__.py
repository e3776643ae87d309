"""Run benchmarks, and write each one's tables into docs/performance.md, between its two markers.

python -m benchmarks [NAME ...]
"""

import argparse
import importlib
import os
import re
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    known = re.findall(r"<!-- (\w+) -->", PAGE.read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := set(names).difference(known):
        parser.error(f"there is no {', '.join(unknown)}. Choose from {', '.join(known)}.")
    for name in names:
        tables = importlib.import_module(f"benchmarks.{name}").tables()
        print(f"{name}:\n\n{tables}\n", flush=True)
        before, start, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {name} -->")
        _, end, after = rest.partition(f"<!-- /{name} -->")
        PAGE.write_text(f"{before}{start}\n{tables}\n{end}{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
