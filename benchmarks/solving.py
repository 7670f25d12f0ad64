"""How fast single programs are read, inferred and decided."""

import re
import statistics
import subprocess
import time
from pathlib import Path

from harness import ROOT, SLH, command, farm, median, show, verify

PEER_SECONDS = 10


def programs(examples: Path) -> list[Path]:
    return sorted([*(examples / "paper").glob("*.slh"), *(examples / "lengths").glob("*.slh")])


def encodings(examples: Path, scratch: Path) -> None:
    alone = ("--no-cache", "--jobs", 1)
    fast = median(examples / "paper", *alone, times=9)
    show("paper, 32 bits, one job", f"{fast.seconds:.3f} s, {fast.megabytes:.0f} MB, {fast.summary['checks']} checks")
    for name in ("paper/divides.slh", "lengths/merge.slh"):
        show(name, f"{median(examples / name, *alone).seconds:.3f} s")
    kernel = verify(examples / "paper", *alone, "--encoding", "kernel", "--width", 8)
    ratio, unknown = kernel.seconds / fast.seconds, kernel.summary["unknown"]
    show("paper, kernel encoding, 8 bits", f"{kernel.seconds:.1f} s ({ratio:.0f} times as long), {unknown} unknown")


def z3_seconds(text: str) -> tuple[float, str]:
    import z3

    solver = z3.Solver(ctx=z3.Context())
    solver.set(timeout=1000 * PEER_SECONDS)
    solver.from_string(text)
    started = time.perf_counter()
    answer = str(solver.check())
    return time.perf_counter() - started, answer


def bitwuzla_seconds(text: str) -> tuple[float, str]:
    import bitwuzla

    options = bitwuzla.Options()
    options.set(bitwuzla.Option.TIME_LIMIT_PER, 1000 * PEER_SECONDS)
    parser = bitwuzla.Parser(bitwuzla.TermManager(), options)
    parser.parse(text.replace("(check-sat)", ""), False, False)
    started = time.perf_counter()
    answer = str(parser.bitwuzla().check_sat())
    return time.perf_counter() - started, answer


def peers(examples: Path, scratch: Path) -> None:
    """Peers get the heap already encoded and their parsing is not counted; slh's time includes its encoding."""
    for number, program in enumerate(programs(examples)):
        listed = subprocess.check_output(command("vcs", "--no-cache", "--no-infer", program))
        (scratch / f"{number}.vc").write_bytes(listed)
    with farm(workers=1) as service:
        run = verify(scratch, "--server", service.address)
        ours = service.metric("slh_solve_seconds_sum")
    show("slh, solving only", f"{ours:.3f} s, {run.summary['solved']} VCs, {run.summary['failed']} of them fail")
    for name, theory, solve in (("Z3", "int", z3_seconds), ("Bitwuzla", "bv", bitwuzla_seconds)):
        for path in scratch.glob("*.vc"):
            export = ("export", "--no-cache", "--format", "smt2", "--theory", theory, "-o", scratch / theory, path)
            subprocess.run(command(*export), check=True, stdout=subprocess.DEVNULL)
        texts = {re.sub(r"(?m)^;.*\n", "", path.read_text()) for path in (scratch / theory).iterdir()}
        results = [solve(text) for text in sorted(texts)]
        seconds, answers = sum(result[0] for result in results), [result[1] for result in results]
        counts = f"{len(texts)} VCs, {answers.count('sat')} fail, {answers.count('unknown')} timed out"
        show(name, f"{seconds:.2f} s ({seconds / ours:.1f} times as long), {counts}")


def scaling(examples: Path, scratch: Path) -> None:
    def measure(what: str, text: str) -> None:
        (scratch / "a.slh").write_text(text)
        run = median(scratch / "a.slh", "--no-cache", "--jobs", 1, times=3)
        show(
            what, f"{run.seconds:.3f} s, {run.megabytes:.0f} MB, {run.summary['proved']}/{run.summary['checks']} proved"
        )

    step = "if (y != NULL) {\n  y = y->next;\n  n++;\n}\nassert(isPath(y, NULL));\nassert(n >= 0);\n"
    for statements in (100, 1000):
        start = "List y;\nint n = 0;\nassume(isPath(y, NULL));\n"
        measure(f"a function of {statements} statements", start + step * (statements // 5))
    for pointers in (0, 500):
        others = "".join(f"List u{number}; assume(isPath(u{number}, NULL));\n" for number in range(pointers))
        check = "List x, y;\nassume(isPath(x, y) && x != y && x != NULL);\nassert(isPath(x->next, y));\n"
        measure(f"a check beside {pointers} untouched pointers", others + check)


def front_end(examples: Path, scratch: Path) -> None:
    for source in (ROOT / "examples/c").iterdir():
        subprocess.run(["cc", "-E", "-C", "-dD", source, "-o", scratch / f"{source.stem}.i"], check=True)
    inputs = {"C with its headers": list(scratch.iterdir()), "short .slh files": programs(examples)}
    body = "(struct cell *p) {\n  if (!p) return 1;\n  if (p->next) p->next->key = p->key;\n  return 0;\n}\n"
    functions = "".join(f"int f{number}{body}" for number in range(20_000))
    (scratch / "dense.i").write_text("struct cell { int key; struct cell *next; };\n" + functions)
    for what, files in {**inputs, "20,000 short C functions": [scratch / "dense.i"]}.items():
        speed = subprocess.check_output([Path(SLH).parent / "examples/front_end", *files], text=True)
        show(f"front end, {what}", speed.strip())


def inference(examples: Path, scratch: Path) -> None:
    runs = []
    for program in [*programs(examples), *sorted((examples / "inference").glob("*.slh"))]:
        text = program.read_text()
        (scratch / "a.slh").write_text(re.sub(r"//@ loop.*|/\*@ loop(?s:.*?)\*/", "", text))
        if verify(program, "--no-cache").summary["failed"] == 0:
            runs.append(verify(scratch / "a.slh", "--no-cache", *["--termination"] * ("loop variant" in text)))
    proved, seconds = sum(run.summary["proved"] == run.summary["checks"] for run in runs), [run.seconds for run in runs]
    times = f"median {statistics.median(seconds):.3f} s, longest {max(seconds):.2f} s"
    show("without loop annotations, cold", f"{proved}/{len(runs)} proved, {times}")


def shapes(examples: Path, scratch: Path) -> None:
    flags = ["--no-cache", "--termination", "--require-cleanup"]
    runs = [median(program, *flags) for program in sorted((examples / "shapes").glob("*.c"))]
    proved, seconds = sum(run.summary["proved"] == run.summary["checks"] for run in runs), [run.seconds for run in runs]
    times = f"median {statistics.median(seconds):.3f} s, longest {max(seconds):.2f} s"
    show("examples/shapes, with termination", f"{proved}/{len(runs)} proved, {times}")
