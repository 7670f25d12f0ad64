"""Tests that hold slh's output against other programs: a browser, solvers, a schema and a gRPC client."""

import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture
def root():
    return Path(__file__).resolve().parents[2]


@pytest.fixture
def binary(root):
    return os.environ.get("SLH_BINARY", root / "target/debug/slh")


@pytest.fixture
def slh(binary, tmp_path):
    def run(*arguments, status):
        result = subprocess.run([binary, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=600)
        assert result.returncode == status, result.stderr + result.stdout[-2000:]
        return result.stdout

    return run
