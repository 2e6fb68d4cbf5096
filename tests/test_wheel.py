"""The wheel carries all that the command needs outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]

pytestmark = pytest.mark.xdist_group("wheel")


def build(source, folder):
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
    subprocess.run([*PIP, "wheel", *offline, "--wheel-dir", folder, source], check=True)
    (wheel,) = folder.glob("*.whl")
    return wheel


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build(ROOT, tmp_path_factory.mktemp("wheel"))


def test_it_runs_and_copies_from_another_environment(wheel, tmp_path):
    """That environment borrows our dependencies, to need no network, but cannot see the checkout."""
    venv.create(tmp_path / "env", symlinks=True)
    subprocess.run([*PIP, "--python", tmp_path / "env/bin/python", "install", "--no-deps", wheel], check=True)
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    command = tmp_path / "env/bin/wijngaard"

    subprocess.run([command, "run", "7", "-p", "table", "examples/one_server.csv"], cwd=tmp_path, check=True)
    mean = json.loads((tmp_path / "build/07_your_own_model.json").read_bytes())["results"]["in_system"]
    assert mean["lower"] <= 3 <= mean["upper"] and mean["certified"]

    (packages / "wijngaard/notebooks/examples/installed.txt").touch()
    subprocess.run([command, "copy", "mine"], cwd=tmp_path, check=True)
    assert (tmp_path / "mine/examples/installed.txt").exists()
    for folder, pattern in (
        (tmp_path / "mine", "*.ipynb"),
        (packages / "wijngaard/notebooks", "assignments/*.ipynb"),
    ):
        assert {path.name for path in folder.rglob(pattern)} == {
            path.name for path in ROOT.glob(f"notebooks/{pattern}")
        }


def test_a_git_address_gives_the_same_wheel(wheel, tmp_path):
    clone = tmp_path / "clone"
    for name in ("wijngaard", "notebooks"):
        shutil.copytree(ROOT / name, clone / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    git = [
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "All"]):
        subprocess.run([*git, *step], cwd=clone, check=True)

    def contents(path):
        with zipfile.ZipFile(path) as archive:
            return {name for name in archive.namelist() if name.startswith("wijngaard/")}

    assert contents(build(f"git+{clone.as_uri()}", tmp_path / "dist")) == contents(wheel)
