"""Installs outside the checkout. The dependencies come from this environment, so that no network is needed."""

import ast
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest
from mcp import StdioServerParameters

from tests.support.client import connected
from tests.support.schemas import check_envelope, data, strict_json

PROJECT = Path(__file__).parents[3]
SOURCES = ["cobre_engine", "cobre_mcp", "docs", "examples", "prompts", "schemas", "slurm"]


def run(*words, cwd):
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for name in SOURCES:
        shutil.copytree(PROJECT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "output"))
    for name in "pyproject.toml", "README.md", ".gitignore":
        shutil.copy(PROJECT / name, folder)
    return folder


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of the source archive
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    run("git", "init", "--quiet", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-qm", "All", cwd=source)
    return f"git+{source.as_uri()}"


def test_every_library_that_the_product_imports_is_declared_with_a_floor():
    sources = [path.read_text() for package in SOURCES[:2] for path in (PROJECT / package).rglob("*.py")]
    nodes = [node for text in sources for node in ast.walk(ast.parse(text))]
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported = {name.partition(".")[0] for name in modules} - {*sys.stdlib_module_names, *SOURCES}
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    declared = [name.replace("-", "_") for name in project["dependencies"] + project["optional-dependencies"]["decks"]]
    assert imported - {"pydantic_core"} == {requirement.partition(">=")[0] for requirement in declared}


@pytest.mark.parametrize("package", [wheel, git_url])
@pytest.mark.one_in(2)
def test_an_installed_copy_runs_a_study_and_has_its_files(package, source, tmp_path):
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    (next(home.glob("lib/*/site-packages")) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--ignore-installed", "--no-compile"]
    run(home / "bin" / "python", "-m", "pip", "install", *offline, package(source), cwd=tmp_path)
    shutil.rmtree(source)

    where = "from cobre_mcp.bundled import bundled; print(*bundled('slurm').iterdir())"
    assert run(home / "bin" / "python", "-c", where, cwd=tmp_path).startswith(str(home))
    run(home / "bin" / "cobre", "init", "study", cwd=tmp_path)
    answer = run(home / "bin" / "cobre", "run", "study", "--output-format", "json", cwd=tmp_path)
    assert data(check_envelope(strict_json(answer)))["simulation"]["mean_cost"] > 0
    with connected(StdioServerParameters(command=str(home / "bin" / "cobre-mcp"), cwd=tmp_path)) as agent:
        assert len(agent.ask("list_prompts").prompts) == 10
        assert {"manual/errors", "schemas/envelope"} <= {item.name for item in agent.ask("list_resources").resources}
