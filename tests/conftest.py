import json
import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest

import pyomo_inv as inv
from pyomo_inv.cli import main

ROOT = Path(__file__).parent.parent
INSTANCES = ROOT / "instances"
NONCONVEX = ROOT / "tests" / "fixtures" / "nonconvex"


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(scope="session")
def p10():
    """The paper's ten items. No limit binds."""
    return inv.read(INSTANCES / "p10.dat")


@pytest.fixture(scope="session")
def p10_binding():
    """The same items, with space, budget and service all binding."""
    return inv.read(INSTANCES / "p10_binding.dat")


@pytest.fixture
def cli(capfd):
    """Run the command line in this process."""

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return Run(code, *capfd.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    """Put text or bytes in a file, and return its path."""

    def put(name, contents, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode(encoding))
        return path

    return put


def require(present, what):
    """Skip a test that needs an optional part, except under .ci/run, which installs them all."""
    if not present:
        (pytest.fail if os.environ.get("PYOMO_INV_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")


@pytest.fixture(params=["casadi", "cyipopt", "ipopt"])
def route(request, tmp_path, monkeypatch):
    """Each way to IPOPT. POUNCE, a port that reads .nl, stands in for the executable."""
    if request.param == "cyipopt":
        require(find_spec("cyipopt"), "cyipopt")
    if request.param == "ipopt" and not shutil.which("ipopt"):
        pounce = shutil.which("pounce", path=Path(sys.executable).parent)
        require(pounce and os.name == "posix", "an ipopt executable, or pounce-solver")
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / "ipopt").symlink_to(pounce)
        monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    return request.param


def one_item(**columns):
    """A table of one item whose economic order quantity is 100."""
    usual = dict(demand=1000, lead_time_demand=50, lead_time_demand_sd=10, order_cost=10, holding_cost=2)
    return {"item": ["A"], **usual, "backorder_cost": 20, **columns}
