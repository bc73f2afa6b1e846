"""All the benchmarks of speed and memory, each in a process of its own."""

import subprocess
import sys

NAMES = (
    "speed",
    "scaling",
    "startup",
    "catalogue",
    "double_chain_ladder",
    "reading",
    "portfolio",
    "previous",
    "adaptive",
    "against_release",
    "stacked",
    "choosing_terms",
    "pack",
    "explorer",
    "precision",
    "fallbacks",
    "real_speed",
)

if __name__ == "__main__":
    for name in NAMES:
        print(f"\n## {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
