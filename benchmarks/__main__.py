"""Run the named benchmarks, or all, and print their figures."""

import argparse
import importlib
import pkgutil
import platform
from pathlib import Path

from mkslib._checks import core_count

HELPERS = ("__main__", "inputs", "timing")
NAMES = [
    m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.name not in HELPERS
]


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := sorted(set(names) - set(NAMES)):
        parser.error(f"unknown benchmark {unknown[0]}; choose from {', '.join(NAMES)}")
    print(f"{processor()}, {core_count(None)} cores, Python {platform.python_version()}")
    for name in names:
        print(f"\n{name}", flush=True)
        for label, value in importlib.import_module(f"benchmarks.{name}").measure().items():
            shown = value if isinstance(value, str) else f"{value:.4g}"
            print(f"  {label:<64} {shown}", flush=True)


if __name__ == "__main__":
    main()
