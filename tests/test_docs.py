import doctest
import re
import shlex
import shutil
from importlib import import_module
from itertools import pairwise
from pkgutil import resolve_name

import pytest

import pyomo_inv as inv
from tests.conftest import INSTANCES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), ROOT / "heuristics" / "README.md"]
MODULES_WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("pyomo_inv", "heuristics")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(INSTANCES, tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def console_examples(page):
    """Each command of ours on the page, with the lines shown after it."""
    text = "".join(blocks(page, "console")).replace("\\\n", " ")
    examples = [example.splitlines() for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]]
    return [(shlex.split(command)[1:], shown) for command, *shown in examples if command.startswith("pyomo-inv ")]


def files_written(words):
    return {name for flag, name in pairwise(words) if flag in ("-o", "--orders", "--report", "--plot")}


def is_printed(shown, output):
    """Whether a line of the output is the shown one, in which "..." stands for any text. Spacing does not count."""
    pattern = ".*".join(map(re.escape, " ".join(shown.split()).split("...")))
    return any(re.fullmatch(pattern, " ".join(line.split())) for line in output.splitlines())


def test_a_shown_line_must_match_around_its_dots():
    output = "Order 8 items,  for 40.\nExpect 97%."
    assert is_printed("Order ... items, for ...", output)
    assert not is_printed("Order ... items, for 41.", output)
    assert not is_printed("Order ... 97%.", output)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_the_pages_commands_print_what_they_show(page, cli, checkout):
    """A block with no command goes on with the last one's output. Commands that are not to run go in `sh` blocks."""
    examples = console_examples(page)
    assert len(examples) == "".join(blocks(page, "console")).count("$ ") > 0
    for words, shown in examples:
        run = cli(*words)
        assert run.code == 0, run.err
        assert [line for line in shown if not is_printed(line, run.out + run.err)] == []
        assert files_written(words) <= {path.name for path in checkout.iterdir()}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name)
def test_the_pages_python_gives_what_it_shows(page, checkout):
    test = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_the_docstrings_examples(module, checkout):
    results = doctest.testmod(import_module(module), optionflags=doctest.ELLIPSIS)
    assert (results.failed, results.attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_a_section_find_its_heading(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text(encoding="utf-8"), re.M)
        assert anchor in {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_layout_names_every_folder():
    page = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    folders = [marker.parent.name for marker in (ROOT / "pyomo_inv").glob("*/__init__.py")]
    assert [folder for folder in folders if f" {folder}/" not in page] == []


def test_the_api_reference_has_every_public_name_and_nothing_that_is_gone():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    documented = [resolve_name(path) for path in re.findall(r"^::: (\S+)", page, re.MULTILINE)]
    # Pyomo makes a block's class from its data class, which has the docstring.
    public = {name: getattr(getattr(inv, name), "_ComponentDataClass", getattr(inv, name)) for name in inv.__all__}
    assert [name for name, value in public.items() if value not in documented] == []


def test_the_readme_links_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = [page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md") if page.name != "index.md"]
    assert [page for page in pages if f"]({page})" not in readme] == []


def test_the_files_that_a_newcomer_is_sent_to_exist():
    page = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    table = page.partition("## Where to add something")[2].partition("\n## ")[0]
    paths = re.findall(r"`(\w+/[\w/]+\.\w+)`", table)
    assert "forecast/forecasters.py" in paths
    assert [path for path in paths if not (ROOT / "pyomo_inv" / path).is_file()] == []


def test_the_codes_that_the_manual_lists_are_in_the_source():
    table = (ROOT / "docs" / "programs.md").read_text(encoding="utf-8").partition("| common code |")[2]
    codes = re.findall(r"`([a-z]+(?:-[a-z]+)+)`", table)
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "pyomo_inv").rglob("*.py"))
    assert "missing-column" in codes
    assert [code for code in codes if f'"{code}"' not in source] == []
