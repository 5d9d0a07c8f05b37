"""The product works with the oldest version of each dependency that it declares."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.e2e.test_packaging import run
from tests.support.site import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# The extra that users install is held to the same rules.
DEPENDENCIES = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"]
# What the tests themselves import.
TEST_TOOLS = ("hypothesis", "odfpy", "openpyxl", "pytest", "xlwt")


def test_every_package_that_is_imported_is_declared():
    """One that only comes with another would have no minimum of its own."""
    declared = {re.match(r"[\w-]+", each)[0] for each in DEPENDENCIES}
    sources = [path for folder in ("planner", "migrations", "connectors") for path in (ROOT / folder).rglob("*.py")]
    imported = {name for path in sources for name in re.findall(r"(?m)^ *(?:from|import) (\w+)", path.read_text())}
    providers = packages_distributions()
    needed = {providers[name][0].lower().replace("_", "-") for name in imported if name in providers}
    assert "numpy" in needed and needed - declared <= {"planner"}


def test_every_dependency_states_a_minimum():
    # The time zones are data, and any edition can be read.
    assert [each for each in DEPENDENCIES if ">=" not in each] == ["tzdata"]


def test_it_works_with_the_stated_minimums(tmp_path):
    """What those depend on in turn is left to pip, as it is for a user."""
    oldest = [each.replace(">=", "==") for each in DEPENDENCIES]
    pins = (ROOT / "constraints.txt").read_text().splitlines()
    tools = [pin for pin in pins if pin.split("==")[0] in TEST_TOOLS]
    python = tmp_path / "environment" / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "environment")
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", "--editable", ROOT, *oldest, *tools)
    uses = ROOT / "tests" / "integration" / "test_dependencies.py"
    run(python, "-m", "pytest", "-p", "no:cacheprovider", "--basetemp", tmp_path / "uses", uses)
