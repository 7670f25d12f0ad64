"""sarif-schema-2.1.0.json is the schema of the OASIS SARIF Technical Committee, unchanged."""

import json
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import bitwuzla
import jsonschema
import pytest
import z3

ODD_NAME = 'a "b" <c> & é \\.slh'


@pytest.fixture
def reports(slh, root, tmp_path):
    (tmp_path / ODD_NAME).write_text("List x; x = x->next; // ]]> \x01\n")
    (tmp_path / "bad.slh").write_text("List x = ;")
    outputs = ["--sarif", "out/sarif", "--junit", "out/junit", "--dot", "out/dot", "--json", "out/json"]
    slh("verify", root / "examples/failing", ODD_NAME, "bad.slh", *outputs, status=2)
    texts = {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}
    return texts | json.loads(texts["json"])["summary"]


def test_other_programs_read_each_report(reports):
    sarif = json.loads(reports["sarif"])
    jsonschema.validate(sarif, json.loads(Path(__file__).with_name("sarif-schema-2.1.0.json").read_text()))
    assert sum(result["level"] == "error" for result in sarif["runs"][0]["results"]) == reports["failed"] + 1
    junit = ElementTree.fromstring(reports["junit"])
    assert len(junit.findall(".//failure")) == reports["failed"]
    assert ODD_NAME in [suite.get("name") for suite in junit]
    drawn = subprocess.run(["dot", "-Tplain"], input=reports["dot"], text=True, capture_output=True, check=True)
    assert drawn.stdout.splitlines().count("stop") == reports["failed"]


def ask_z3(text):
    solver = z3.Solver()
    solver.from_string(text)
    return str(solver.check())


def ask_bitwuzla(text):
    parser = bitwuzla.Parser(bitwuzla.TermManager(), bitwuzla.Options())
    parser.parse(text.replace("(check-sat)", ""), False, False)
    return str(parser.bitwuzla().check_sat())


@pytest.mark.parametrize(("theory", "ask"), [("int", ask_z3), ("bv", ask_bitwuzla)])
@pytest.mark.parametrize(
    ("name", "answers"),
    [
        ("paper/reverse", {"unsat"}),
        ("lengths/count", {"unsat"}),
        ("failing/only-long-lists-fail", {"sat"}),
        ("failing/reverse-weak-invariant", {"sat"}),
    ],
)
def test_other_solvers_agree(slh, root, tmp_path, theory, ask, name, answers):
    program = root / f"examples/{name}.slh"
    slh("export", "--no-infer", "--format", "smt2", "--theory", theory, "-o", "vcs", program, status=0)
    found = {ask(path.read_text()) for path in (tmp_path / "vcs").iterdir()}
    assert answers <= found <= answers | {"unsat"}


def test_the_python_client(binary, root, tmp_path):
    def start(*arguments):
        return subprocess.Popen([binary, *arguments], cwd=tmp_path, stderr=subprocess.PIPE, text=True)

    processes = [start("coordinator", "--listen", "127.0.0.1:0")]
    try:
        address = re.search(r"127\.0\.0\.1:\d+", next(line for line in processes[0].stderr if "listening" in line))[0]
        processes.append(start("worker", "--coordinator", address))
        line = [sys.executable, "python/client.py", address, "paper/reverse.slh", "failing/traverse-two-steps.slh"]
        result = subprocess.run(line, cwd=root / "examples", capture_output=True, text=True, timeout=120)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert result.returncode == 1, result.stderr
    assert "paper/reverse.slh: VERDICT_PROVED" in result.stdout
    assert "CHECK_KIND_NULL_DEREFERENCE" in result.stdout
