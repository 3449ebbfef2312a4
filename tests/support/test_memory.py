import subprocess
import sys

import pytest

from pyomo_inv import InputError
from pyomo_inv.support import memory
from tests.conftest import ROOT


def test_what_no_machine_holds_is_refused_with_its_size_and_the_fix():
    with pytest.raises(InputError, match=r"The table needs about 1,000,000 GB of memory.* Split it\.") as refusal:
        memory.require_memory(1e15, "The table", "Split it.")
    assert refusal.value.diagnostics[0].code == "out-of-memory"


@pytest.mark.parametrize(("allowance", "fits"), [("max\n", True), ("150000000\n", False)])
def test_a_containers_allowance_counts(allowance, fits, write, monkeypatch):
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [write("memory.max", allowance)])
    assert (memory.free_memory() > 2e8) == fits


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_the_processs_own_limit_counts():
    program = (
        "import psutil, resource; from pyomo_inv.support.memory import free_memory;"
        "limit = psutil.Process().memory_info().vms + 10**8;"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit)); print(free_memory())"
    )
    free = float(subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, check=True).stdout)
    assert 0 < free <= 1e8
