"""Exit code 1 means that there is no policy. Every other failure has a code and a message of its own."""

import errno
import subprocess
import sys
from pathlib import Path

import pytest

import pyomo_inv as inv
from tests.conftest import INSTANCES, ROOT
from tests.project.test_settings import FLAGS, SALES

P10 = INSTANCES / "p10.dat"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")


def in_a_process(*words, before="", **streams):
    program = f"import sys; from pyomo_inv.cli import main; {before}\nsys.exit(main({list(map(str, words))}))"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, "-c", program], cwd=ROOT, text=True, **streams)


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        ImportError("a.so: failed to map segment"),
        RuntimeError("can't start new thread"),
    ],
)
def test_running_out_of_memory_is_told_plainly(cli, monkeypatch, error):
    monkeypatch.setattr(inv.Instance, "__init__", failing(error))
    run = cli("solve", P10)
    assert (run.code, run.err) == (
        2,
        "error: The memory ran out. Close other programs, or take fewer items or periods.\n",
    )


def test_a_fault_of_our_own_is_not_taken_for_no_policy(cli, monkeypatch):
    monkeypatch.setattr(inv.Instance, "__init__", failing(ZeroDivisionError()))
    run = cli("solve", P10)
    assert run.code == 3
    assert "ZeroDivisionError" in run.err


@on_linux
@pytest.mark.parametrize("most_bytes", [0, 3000, 7000])  # so that it fails at different stages
def test_a_workbook_that_the_disk_cannot_hold_leaves_the_old_one(tmp_path, most_bytes):
    path = tmp_path / "plan.xlsx"
    path.write_text("last week's")
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes}, {most_bytes}))"
    done = in_a_process("solve", P10, "-o", path, before=limit)
    assert done.returncode == 2
    (message,) = done.stderr.splitlines()
    assert message.startswith(f"error: {path}: It cannot be written")
    assert "Optimal" in done.stdout
    assert [each.read_text() for each in tmp_path.iterdir()] == ["last week's"]


@on_linux
def test_a_full_disk_behind_standard_output():
    with Path("/dev/full").open("w") as full:
        done = in_a_process("solve", P10, stdout=full)
    assert done.returncode == 2
    (message,) = done.stderr.splitlines()
    assert "No space left on device" in message


@pytest.mark.parametrize("locked", ["orders.xlsx", "plan.csv"])
def test_an_output_that_is_locked_during_the_work_costs_no_other(cli, tmp_path, monkeypatch, locked):
    replace = Path.replace

    def replace_unless_locked(draft, target):
        if target.name == locked:
            raise PermissionError(errno.EACCES, "in use")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", replace_unless_locked)
    monkeypatch.chdir(tmp_path)
    outputs = {"--orders": "orders.xlsx", "-o": "plan.csv", "--forecast": "items.csv", "--report": "plan.html"}
    run = cli("plan", SALES, *FLAGS, "--set", "on_hand=0", *(word for pair in outputs.items() for word in pair))
    assert run.code == 2
    assert {path.name for path in tmp_path.iterdir()} == set(outputs.values()) - {locked}
    assert f"error: {locked}: It cannot be written: Permission denied" in run.err
    assert "These were written: " in run.err
    assert "Order 12 items today" in run.out


def test_an_output_that_is_locked_already_is_refused_before_the_work(cli, write, monkeypatch):
    path, opened = write("plan.xlsx", "open in a spreadsheet"), Path.open

    def open_unless_locked(file, *arguments, **keywords):
        if file == path:
            raise PermissionError(errno.EACCES, "in use")
        return opened(file, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", open_unless_locked)
    run = cli("solve", P10, "-o", path)
    assert (run.code, run.out) == (2, "")
    assert "Close it" in run.err
