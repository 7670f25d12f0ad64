"""Prints every figure in docs/benchmarks.md. It needs Linux, nats-server, chromium, clang and requirements.txt."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import analyzers
import projects
import reports
import service
import solving
from harness import ROOT, median, show

PARTS = {
    part.__name__: part
    for part in (
        solving.encodings,
        solving.peers,
        solving.scaling,
        solving.front_end,
        solving.inference,
        solving.shapes,
        projects.edits,
        projects.linking,
        service.suite,
        service.workers,
        service.clients,
        service.neighbours,
        service.watch,
        reports.page,
        analyzers.analyzers,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--examples", type=Path, default=ROOT / "examples", help="a folder with paper/ and lengths/")
    parser.add_argument("--also", type=Path, action="append", default=[], help="time this folder too, uncached")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if "SLH_BINARY" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--bins", "--examples"], cwd=ROOT, check=True)
    for folder in arguments.also:
        run = median(folder, "--no-cache", times=3)
        show(str(folder), f"{run.seconds:.2f} s, {run.megabytes:.0f} MB, {run.summary['unknown']} unknown")
    for name in arguments.parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](arguments.examples, Path(scratch))


if __name__ == "__main__":
    main()
