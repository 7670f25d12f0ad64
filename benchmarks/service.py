"""Large suites, many clients, the two queues, and the edit loop."""

import re
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import command, cpu_seconds, farm, peak_megabytes, show, verify

HARD = "int a, b, c;\n//@ assert a <= 0 || b <= 0 || c <= 0 || a * a * a + b * b * b != c * c * c;\n"
"""No solver ends this."""


def doubling_calls() -> str:
    """Fifteen functions that each call the one before twice, and a dozen callers."""
    lines = ["struct n { struct n *next; int v; };", "int f0(struct n *p) { return p->next->v; }"]
    lines += [f"int f{n}(struct n *p) {{ return f{n - 1}(p) + f{n - 1}(p->next); }}" for n in range(1, 15)]
    lines += [f"int g{n}(struct n *p) {{ return f14(p) + {n}; }}" for n in range(12)]
    return "\n".join(lines) + "\n"


def program(number: int) -> str:
    """Ten checks; most have a VC that no other number gives."""
    size = number + 10
    return f"""List x, y, z;
int n;
assume(length(x) == {size} && n > 0 && n < {size});
y = x->next;
assert(length(y) == {size - 1});
z = y->next;
assert(pathLength(x, z) == 2);
n = n + {number + 1};
assert(n > {number + 1});
assert(x != y);
y = x->next;
z = y->next;
assert(y != NULL);
"""


def generate(folder: Path, count: int, first: int = 0) -> Path:
    folder.mkdir()
    for number in range(first, first + count):
        (folder / f"{number:05}.slh").write_text(program(number))
    return folder


def suite(examples: Path, scratch: Path) -> None:
    for count, nats in ((1000, False), (10_000, False), (10_000, True)):
        folder, name = generate(scratch / f"{count}{nats}", count), f"{count} files{' on NATS' * nats}"
        with farm(workers=2, nats=nats) as service:
            cold = verify(folder, "--server", service.address)
            solved, checks = cold.summary["solved"], cold.summary["checks"]
            show(f"{name}, cold", f"{cold.seconds:.2f} s, {checks} checks, {solved} VCs, {solved / cold.seconds:.0f}/s")
            costs = (f"{role} {1e6 * cpu_seconds(pid) / solved:.0f}" for role, pid in service.pids.items())
            show("  microseconds of CPU for each VC", ", ".join(costs))
            show("  unchanged", f"{verify(folder, '--server', service.address).seconds:.2f} s")
            (folder / "00007.slh").write_text(program(7) + "assert(length(z) == 15);\n")
            edited = verify(folder, "--server", service.address)
            show("  after one edit", f"{edited.seconds:.2f} s, {edited.summary['solved']} solved")
            show("  coordinator's peak", f"{peak_megabytes(service.pids['coordinator']):.0f} MB")


def workers(examples: Path, scratch: Path) -> None:
    # The kernel encoding makes solving nearly all of the cost.
    heavy = (generate(scratch / "heavy", 600), "--encoding", "kernel", "--width", 16, "--no-cache")
    one, two = (verify(*heavy, "--jobs", jobs).seconds for jobs in (1, 2))
    show("solver-heavy input, one worker and two", f"{one:.2f} s and {two:.2f} s: {one / two:.2f} times as fast")
    # Watching memory, as `verify` does, would be a large part of so short a time.
    line, waits = command("verify", "--quiet", "--cache-dir", scratch / "cache", examples / "lengths/merge.slh"), []
    for _ in range(31):
        started = time.perf_counter()
        subprocess.check_call(line)
        waits.append(time.perf_counter() - started)
    show("one cached file, whole process", f"{1000 * statistics.median(waits):.1f} ms")


def clients(examples: Path, scratch: Path) -> None:
    folders = [generate(scratch / str(client), 100, 100 * client) for client in range(49)]
    small = generate(scratch / "small", 1, 9000)
    with farm(workers=2) as service, ThreadPoolExecutor(len(folders)) as pool:
        arguments = [command("verify", "--quiet", "--server", service.address, folder) for folder in folders]
        started, others = time.perf_counter(), [pool.submit(subprocess.check_call, line) for line in arguments]
        while service.metric("slh_clients") < 45 and not any(other.done() for other in others):
            time.sleep(0.01)
        wait = verify(small, "--server", service.address).seconds
        for other in others:
            other.result()
        show(
            "49 clients of 100 files, and one of one", f"all {time.perf_counter() - started:.2f} s, small {wait:.2f} s"
        )


def neighbours(examples: Path, scratch: Path) -> None:
    small, hard = scratch / "small.slh", scratch / "hard"
    small.write_text(re.sub(r"//@ loop.*|/\*@\s*loop[^*]*\*/", "", (examples / "lengths/merge.slh").read_text()))
    hard.mkdir()
    for number in range(40):
        (hard / f"{number}.slh").write_text(HARD.replace("a <= 0", f"a <= {number}"))
    calls = [scratch / f"calls{number}.c" for number in range(2)]
    for path in calls:
        path.write_text(doubling_calls().replace("int g", f"int {path.stem}_"))
    for name, neighbour, nats in (
        ("hard VCs", [hard], False),
        ("hard VCs on NATS", [hard], True),
        ("runaways", calls, False),
    ):
        with farm(workers=1, nats=nats) as service:
            flags = ("--no-cache", "--server", service.address)
            alone = verify(small, *flags).seconds
            with subprocess.Popen(command("verify", *flags, *neighbour), stdout=subprocess.DEVNULL) as other:
                time.sleep(5)
                beside = verify(small, *flags).seconds
                other.kill()
            after, peak = verify(small, *flags).seconds, peak_megabytes(service.pids["coordinator"])
            figures = f"{alone:.2f} s, {beside:.2f} s, {after:.2f} s; coordinator {peak:.0f} MB"
            show(f"small job alone, beside and after {name}", figures)


def watch(examples: Path, scratch: Path) -> None:
    folder, waits = generate(scratch / "watched", 1000), []
    line = command("verify", "--watch", "--cache-dir", scratch / "cache", folder)
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        summaries = (line for line in process.stdout or [] if line.startswith("1000 files"))
        next(summaries)
        for edit in range(11):
            started = time.perf_counter()
            (folder / "00500.slh").write_text(program(2000 + edit))
            next(summaries)
            waits.append(time.perf_counter() - started)
            time.sleep(0.1)
        process.terminate()
    show("--watch on 1,000 files, save to answer", f"{1000 * statistics.median(waits):.0f} ms")
