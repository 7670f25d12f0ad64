"""The hook's definition, as pre-commit itself runs it."""

import os
import shutil
import subprocess
from pathlib import Path


def commit_all(folder):
    for arguments in (
        ["init", "-q"],
        ["add", "."],
        ["-c", "user.name=a", "-c", "user.email=a@b", "commit", "-qm", "a"],
    ):
        subprocess.run(["git", *arguments], cwd=folder, check=True)
    return subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=folder, text=True).strip()


def test_the_hook_of_the_manual_stops_a_bug_and_passes_a_proof(root, binary, tmp_path):
    hooks, project = tmp_path / "hooks", tmp_path / "project"
    hooks.mkdir()
    project.mkdir()
    shutil.copy(root / ".pre-commit-hooks.yaml", hooks)
    recipe = (root / "docs/ci.md").read_text().split("```yaml\n")[-1].split("```")[0]
    recipe = recipe.replace("URL", str(hooks)).replace("COMMIT", commit_all(hooks))
    (project / ".pre-commit-config.yaml").write_text(recipe)
    shutil.copy(root / "examples/c/stack.c", project)
    shutil.copy(root / "examples/failing/double-free.c", project)
    commit_all(project)
    path = f"{Path(binary).parent}{os.pathsep}{os.environ['PATH']}"
    settings = os.environ | {"PATH": path, "PRE_COMMIT_HOME": str(tmp_path / "home")}

    def run(name):
        command = ["pre-commit", "run", "--files", name]
        return subprocess.run(command, cwd=project, env=settings, capture_output=True, text=True, timeout=120)

    proved, failed = run("stack.c"), run("double-free.c")
    assert proved.returncode == 0 and "Passed" in proved.stdout, proved
    assert failed.returncode == 1 and "failed[invalid-free]" in failed.stdout, failed
