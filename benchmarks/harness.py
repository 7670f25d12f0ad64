"""Runs slh and measures it."""

import json
import os
import re
import socket
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SLH = os.environ.get("SLH_BINARY", str(ROOT / "target/release/slh"))
Argument = str | int | Path


@dataclass
class Run:
    seconds: float
    megabytes: float
    """The peak of the largest single process."""
    summary: dict[str, int]


def command(*arguments: Argument) -> list[str]:
    return [SLH, *map(str, arguments)]


def verify(*arguments: Argument) -> Run:
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen(command("verify", "--format", "json", *arguments), stdout=output)
        # The kernel's own figure would include this script's memory, which the child starts out sharing.
        megabytes = 0.0
        while process.poll() is None:
            megabytes = max([megabytes, *map(peak_megabytes, family(process.pid))])
            try:
                process.wait(timeout=0.002 + (time.perf_counter() - started) / 100)
            except subprocess.TimeoutExpired:
                continue
        seconds = time.perf_counter() - started
        if process.returncode not in (0, 1, 3):
            raise RuntimeError(f"slh verify {arguments} ended with status {process.returncode}")
        output.seek(max(0, output.seek(0, os.SEEK_END) - 400))
        return Run(seconds, megabytes, json.loads(output.read().rpartition(b'"summary":')[2].rstrip()[:-1]))


def median(*arguments: Argument, times: int = 5) -> Run:
    runs = [verify(*arguments) for _ in range(times)]
    return Run(statistics.median(run.seconds for run in runs), max(run.megabytes for run in runs), runs[0].summary)


def read_proc(path: str) -> str:
    try:
        return Path("/proc", path).read_text()
    except OSError:
        return ""


def family(pid: int) -> list[int]:
    children = [read_proc(f"{pid}/task/{task.name}/children") for task in Path(f"/proc/{pid}/task").glob("*")]
    return [pid, *map(int, " ".join(children).split())]


def peak_megabytes(pid: int) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", read_proc(f"{pid}/status"))
    return int(found[1]) / 1024 if found else 0.0


def cpu_seconds(pid: int) -> float:
    fields = read_proc(f"{pid}/stat").rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def background(arguments: list[str], ready: str) -> Iterator[int]:
    """Yields the process's id once its log holds `ready`."""
    with tempfile.NamedTemporaryFile() as log, subprocess.Popen(arguments, stdout=log, stderr=log) as process:
        try:
            while ready not in Path(log.name).read_text():
                if process.poll() is not None:
                    raise RuntimeError(Path(log.name).read_text())
                time.sleep(0.01)
            yield process.pid
        finally:
            process.kill()


@dataclass
class Farm:
    address: str
    metrics: str
    pids: dict[str, int]

    def metric(self, name: str) -> float:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.metrics}/metrics") as response:
            return float(dict(line.split()[:2] for line in response.read().decode().splitlines())[name])


@contextmanager
def farm(workers: int, nats: bool = False) -> Iterator[Farm]:
    """A coordinator with an empty cache, and workers of one job each."""
    address, metrics, pids = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}", {}
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        queue = []
        if nats:
            port = str(free_port())
            server = ["nats-server", "-a", "127.0.0.1", "-p", port, "-js", "-sd", f"{folder}/nats"]
            pids["nats"] = stack.enter_context(background(server, "ready"))
            queue = ["--nats", f"nats://127.0.0.1:{port}"]
        listen = ["--listen", address, "--metrics-listen", metrics, "--cache-dir", f"{folder}/cache"]
        pids["coordinator"] = stack.enter_context(background(command("coordinator", *listen, *queue), "listening"))
        for number in range(workers):
            worker = command("worker", "--jobs", 1, *(queue or ["--coordinator", address]))
            pids[f"worker{number}"] = stack.enter_context(background(worker, "connected"))
        yield Farm(address, metrics, pids)


def show(what: str, figure: str) -> None:
    print(f"{what:<52} {figure}", flush=True)
