"""The words that the readers know. They are all in vocabulary.toml, which says how to add one."""

import re
import tomllib
from importlib.resources import files
from typing import Any

# The other headers for a name, in ranks from the most exact to the loosest.
Ranks = tuple[tuple[str, ...], ...]

WORDS: dict[str, Any] = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8"))


def header_words(table: str) -> dict[str, Ranks]:
    """The ranks of each name under [headers.TABLE]."""
    return {name: _ranks(table, name) for name in WORDS["headers"][table]}


def any_of(*entries: str) -> str:
    """One regular expression for all the patterns of these entries, each named like "rows.called_off"."""
    places = (entry.split(".") for entry in entries)
    return "|".join(each for section, key in places for each in WORDS[section][key])


def pattern(*entries: str) -> re.Pattern[str]:
    """The same, compiled."""
    return re.compile(any_of(*entries))


def _ranks(table: str, name: str) -> Ranks:
    ranks: list[tuple[str, ...]] = []
    for rank in WORDS["headers"][table][name]:
        ranks += _ranks(*rank.split(".")) if isinstance(rank, str) else [tuple(rank)]
    return tuple(ranks)
