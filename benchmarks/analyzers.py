"""slh beside the analyzers of gcc and clang, on the C programs whose verdict is known."""

import json
import re
import shlex
import subprocess
import time
from pathlib import Path

from harness import ROOT, command, show

# The analyzers read no annotations and ignore overflow, assertions and termination, so only these faults count.
MEMORY_FAULTS = ("null-dereference", "invalid-pointer", "use-after-free", "invalid-free", "memory-leak")
MEMORY_WARNINGS = re.compile(
    r"warning: .*\[(-Wanalyzer-(null|double-free|use-after|malloc-leak|free-of|use-of|out-of-bounds|write-to)"
    r"|core\.(Null|NonNull|StackAddress|CallAndMessage|uninitialized)|unix\.(Malloc\]|cstring))"
)
PEERS = {
    # slh takes allocation to succeed unless it is told otherwise, so warnings about that would be unfair.
    "gcc -fanalyzer": "gcc -fanalyzer -Wno-analyzer-possible-null-dereference -Wno-analyzer-possible-null-argument -c",
    "clang --analyze": "clang --analyze --analyzer-output text",
}


def programs() -> tuple[list[Path], list[Path]]:
    """The programs without annotations that have a memory fault, and those that have no fault."""
    faulty, right = [], []
    for path in sorted([*(ROOT / "tests/suites").glob("*/*.c"), *(ROOT / "examples").glob("*/*.c")]):
        text = path.read_text(errors="replace")
        if not re.search(r"/[/*]@|nondet|assume", text) and not (path.parent / "FLAGS").exists():
            expected = text.partition("\n")[0].removeprefix("// expect: ")
            if expected.startswith(MEMORY_FAULTS):
                faulty.append(path)
            elif expected == "proved":
                right.append(path)
    return faulty, right


def verdict(tool: str, path: Path) -> str:
    if tool == "slh":
        run = subprocess.run(command("verify", "--no-cache", "--format", "json", path), capture_output=True)
        return str(json.loads(run.stdout)["files"][0]["verdict"])
    run = subprocess.run([*shlex.split(PEERS[tool]), "-o", "/dev/null", path], capture_output=True)
    return "failed" if MEMORY_WARNINGS.search(run.stderr.decode(errors="replace")) else "unknown"


def analyzers(examples: Path, scratch: Path) -> None:
    faulty, right = programs()
    for tool in ("slh", *PEERS):
        started = time.perf_counter()
        on_faulty, on_right = ([verdict(tool, path) for path in paths] for paths in (faulty, right))
        show(
            tool,
            f"{on_faulty.count('failed')} of {len(faulty)} bugs; of {len(right)} right programs "
            f"{on_right.count('failed')} false alarms and {on_right.count('proved')} proofs; "
            f"{time.perf_counter() - started:.1f} s",
        )
