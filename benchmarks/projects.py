"""What an edit costs in a C file, and how linking scales."""

import shutil
import statistics
from pathlib import Path

from harness import median, show, verify

HEADER = "#include <stdlib.h>\nstruct node { int value; struct node *next; };\n"


def function(number: int, limit: int) -> str:
    return f"""
int reverse{number}(void) {{
  struct node *list = NULL, *done = NULL;
  int count = 0;
  while (count < {limit} && rand() % 2) {{
    struct node *cell = malloc(sizeof *cell);
    cell->next = list;
    list = cell;
    count++;
  }}
  while (list) {{ struct node *rest = list->next; list->next = done; done = list; list = rest; }}
  while (done) {{ struct node *rest = done->next; free(done); done = rest; }}
  return count;
}}
"""


def edits(_: Path, scratch: Path) -> None:
    """Times a file of 40 functions with inferred invariants, cold and after each kind of edit."""
    times: dict[str, list[float]] = {}
    functions = [function(number, 1000 + number) for number in range(40)]
    for attempt in range(3):
        first, second = scratch / f"first{attempt}", scratch / f"second{attempt}"
        (first / "include").mkdir(parents=True)
        (first / "include/list.h").write_text(HEADER)
        shutil.copytree(first, second)
        for what, checkout, parts in (
            ("cold", first, functions),
            ("after a comment is added", first, ["// A remark.\n", *functions]),
            ("from another checkout", second, functions),
            ("after one function changes", first, [function(0, 77), *functions[1:]]),
        ):
            (checkout / "a.c").write_text("#include <list.h>\n" + "".join(parts))
            run = verify(checkout / "a.c", "-I", checkout / "include", "--cache-dir", scratch / f"cache{attempt}")
            if run.summary["proved"] != run.summary["checks"]:
                raise RuntimeError(f"not all is proved {what}")
            times.setdefault(what, []).append(run.seconds)
    cold = statistics.median(times["cold"])
    for what, seconds in times.items():
        show(f"40 functions, {what}", f"{statistics.median(seconds):.3f} s, {statistics.median(seconds) / cold:.2f}")


def write_program(folder: Path, count: int) -> None:
    """Each file has an entry, which builds a list with a function of the next file and frees it with the first's."""
    folder.mkdir()
    (folder / "list.h").write_text(HEADER + "void release(struct node *list);\n")
    release = "void release(struct node *list) { while (list) { void *rest = list->next; free(list); list = rest; } }\n"
    for number in range(count):
        other = (number + 1) % count
        (folder / f"part{number:04}.c").write_text(f"""#include "list.h"
struct node *push{other}(struct node *list);
struct node *push{number}(struct node *list) {{
  struct node *cell = malloc(sizeof *cell);
  cell->value = {number};
  cell->next = list;
  return cell;
}}
void entry{number}(void) {{
  struct node *list = NULL;
  while (rand() % 2) list = push{other}(list);
  release(list);
}}
{"" if number else release}""")


def linking(_: Path, scratch: Path) -> None:
    runs = []
    for count in (100, 1000):
        write_program(scratch / str(count), count)
        run = median(scratch / str(count), "--link", "--no-cache", times=1)
        if run.summary["proved"] != run.summary["checks"]:
            raise RuntimeError("the linked program is not proved")
        show(f"A linked program of {count} files", f"{run.seconds:.2f} s, {run.megabytes:.0f} MB")
        runs.append(run)
    small, large = runs
    show(
        "The ratios of time and memory", f"{large.seconds / small.seconds:.1f}, {large.megabytes / small.megabytes:.1f}"
    )
