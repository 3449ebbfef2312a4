"""Rules of the source that no linter knows. `lint-imports` checks the layers."""

import ast
import re
from collections import Counter

from pyomo_inv.project.settings import SCHEMA
from tests.conftest import ROOT

TREES = {
    path.relative_to(ROOT / "pyomo_inv").as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted((ROOT / "pyomo_inv").rglob("*.py"))
}


def nodes(kind):
    return [(module, node) for module, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_only_the_command_line_names_a_flag():
    texts = [(module, node.value) for module, node in nodes(ast.Constant) if isinstance(node.value, str)]
    naming = {module for module, text in texts if re.search(r"(?<![\w-])--[a-z]", text)}
    assert "cli/solving.py" in naming
    assert {module for module in naming if not module.startswith("cli/")} == set()


def test_every_setting_that_a_message_advises_exists():
    calls = [node for _, node in nodes(ast.Call) if getattr(node.func, "id", "") == "Setting"]
    advised = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    assert "keep_zeros" in advised
    assert advised - SCHEMA.keys() == set()


def test_no_two_classes_share_a_name():
    counts = Counter(node.name for _, node in nodes(ast.ClassDef) if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []
