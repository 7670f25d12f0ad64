"""A farm under mixed jobs, random kills and runaway inputs. Every report must equal a quiet run's.

This is not part of run.py, since it takes 20 minutes. It ends with status 1 if anything went wrong.
"""

import argparse
import json
import random
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median

from harness import ROOT, command, free_port, read_proc, show
from service import HARD, doubling_calls, generate

CLIENTS = 20
HUNG_AFTER = 180
"""Seconds. It is longer than `--wait`, after which a client must give up by itself."""
GROWTH_ALLOWED = 1.5
"""The median memory in the last third of the run, against that in the middle third. The peaks follow the runaways."""


class Service:
    """A process that is started again after it is killed."""

    def __init__(self, arguments: list[str], log: Path) -> None:
        self.arguments, self.log = arguments, log
        self.start()

    def start(self) -> None:
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.arguments, stdout=log, stderr=log)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def megabytes(self) -> float:
        found = re.search(r"VmRSS:\s*(\d+)", read_proc(f"{self.process.pid}/status"))
        return int(found[1]) / 1024 if found else 0.0


def verdicts(*arguments: str | Path) -> object:
    """What must not depend on caches, timing or faults."""
    run = subprocess.run(command("verify", "--format", "json", *arguments), capture_output=True, timeout=HUNG_AFTER)
    if run.returncode not in (0, 1, 3):
        return run.stderr.decode()
    fields = ("line", "kind", "verdict", "cause")
    return [
        [[check.get(key) for key in fields] for check in file["checks"]] for file in json.loads(run.stdout)["files"]
    ]


class Soak:
    def __init__(self, scratch: Path, stack: ExitStack, nats: bool, seconds: float) -> None:
        self.scratch, self.counts, self.faults = scratch, Counter[str](), list[str]()
        folders = ("paper", "failing", "lengths", "c", "shapes")
        self.jobs = sorted(path for folder in folders for path in (ROOT / "examples" / folder).glob("*.*"))
        self.expected = {job: verdicts("--no-cache", job) for job in self.jobs}
        self.generated = verdicts("--no-cache", generate(scratch / "generated", 20))
        (scratch / "calls.c").write_text(doubling_calls())
        (scratch / "hard.slh").write_text(HARD)

        addresses, port = [f"127.0.0.1:{free_port()}" for _ in range(1 + nats)], str(free_port())
        queue = ["--nats", f"nats://127.0.0.1:{port}"] * nats
        lines = (
            {"nats": ["nats-server", "-a", "127.0.0.1", "-p", port, "-js", "-sd", f"{scratch}/nats"]} if nats else {}
        )
        for number, address in enumerate(addresses):
            cache = ["--cache-dir", f"{scratch}/cache{number}", "--cache-size", "8M"]
            lines[f"coordinator{number}"] = command("coordinator", "--listen", address, *cache, *queue)
        for number in range(2):
            lines[f"worker{number}"] = command("worker", "--jobs", 1, *(queue or ["--coordinator", addresses[0]]))
        self.services = {}
        for name, line in lines.items():
            self.services[name] = Service(line, scratch / f"{name}.log")
            stack.callback(self.services[name].kill)
            time.sleep(0.5)
        self.addresses, self.started, self.seconds = addresses, time.monotonic(), seconds
        self.longest, self.memory = 0.0, [list[float]() for _ in range(3)]

    def progress(self) -> float:
        return (time.monotonic() - self.started) / self.seconds

    def client(self, chance: random.Random) -> None:
        while self.progress() < 1:
            server = ["--wait", "90", "--server", ",".join(chance.sample(self.addresses, len(self.addresses)))]
            kind = chance.choices(["example", "new suite", "runaway"], [70, 27, 3])[0]
            if kind == "runaway":
                line = command("verify", *server, self.scratch / chance.choice(["calls.c", "hard.slh"]))
                with suppress(subprocess.TimeoutExpired):
                    subprocess.run(line, capture_output=True, timeout=chance.uniform(0.5, 4))
            elif kind == "example":
                job = chance.choice(self.jobs)
                self.compare(job, self.expected[job], server + ["--no-cache"] * chance.randrange(2))
            else:
                # Other numbers give new VCs at the same lines, all of which hold.
                folder = generate(self.scratch / f"new{chance.random()}", 20, chance.randrange(10**8))
                self.compare(folder, self.generated, server)
                shutil.rmtree(folder)
            self.counts[kind] += 1
            time.sleep(chance.uniform(0, 8))

    def compare(self, job: Path, expected: object, flags: list[str]) -> None:
        started = time.monotonic()
        try:
            if (found := verdicts(*flags, job)) != expected:
                self.faults.append(f"{job}: {str(found)[:300]}")
        except subprocess.TimeoutExpired:
            self.faults.append(f"{job}: the client hangs")
        self.longest = max(self.longest, time.monotonic() - started)

    def killer(self, chance: random.Random) -> None:
        """The first coordinator is spared in the last two thirds, so that its memory can be seen to level off."""
        while self.progress() < 1:
            time.sleep(chance.uniform(2, min(20, self.seconds / 5)))
            name = chance.choice([name for name in self.services if name != "coordinator0" or self.progress() < 1 / 3])
            self.services[name].kill()
            if name == "nats" and chance.random() < 0.5:
                shutil.rmtree(self.scratch / "nats")
                self.counts["lost stores"] += 1
            time.sleep(chance.uniform(0, 2))
            self.services[name].start()
            self.counts[f"kills of a {name.rstrip('01')}"] += 1
            time.sleep(0.5)

    def meter(self, _: random.Random) -> None:
        while (third := int(3 * self.progress())) < 3:
            self.memory[third].append(self.services["coordinator0"].megabytes())
            time.sleep(0.1)

    def guard(self, role: Callable[[random.Random], None], seed: str) -> None:
        try:
            role(random.Random(seed))
        except Exception as error:
            self.faults.append(f"{role.__name__}: {error!r}")

    def run(self, seed: int) -> None:
        roles = enumerate([self.killer, self.meter, *[self.client] * CLIENTS])
        threads = [threading.Thread(target=self.guard, args=(role, f"{seed} {number}")) for number, role in roles]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        # In a short run the caches are still filling.
        if self.seconds >= 600 and median(self.memory[2]) > GROWTH_ALLOWED * median(self.memory[1]):
            self.faults.append("the coordinator's memory keeps growing")
        for name, service in self.services.items():
            if service.process.poll() is not None or "internal error" in service.log.read_text():
                self.faults.append(f"{name} has failed: {service.log.read_text()[-300:]}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--nats", action="store_true", help="two coordinators on NATS, instead of one with its own queue"
    )
    parser.add_argument("--seconds", type=float, default=1200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        soak = Soak(Path(scratch), stack, arguments.nats, arguments.seconds)
        soak.run(arguments.seed)
    for what, count in sorted(soak.counts.items()):
        show(what, str(count))
    show("longest wait for a report", f"{soak.longest:.1f} s")
    for name, figure in (("median", median), ("peak", max)):
        show(
            f"a coordinator's {name} memory in each third", ", ".join(f"{figure(each):.0f} MB" for each in soak.memory)
        )
    show("faults", "\n".join([str(len(soak.faults)), *soak.faults]))
    return int(bool(soak.faults))


if __name__ == "__main__":
    sys.exit(main())
