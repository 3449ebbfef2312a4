"""Which of a file's headers means what, and the unit of time that one states."""

import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import lru_cache

from pyomo_inv.support.diagnostics import HEADER, Placeholder, Setting
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import listing, suggestion
from pyomo_inv.tables.vocabulary import WORDS, Ranks, any_of, header_words, pattern

# For each name, the other headers for it.
Vocabulary = Mapping[str, Ranks]

ITEM = header_words("item")
# Headers up to this rank, such as "SKU" and "Product", hold an item's code. "Name" or "ID" may be any column.
LOOSEST_ITEM_RANK = 3
ITEM_TABLE = header_words("item_table")
DETAILS = header_words("details")
STILL_SOLD = header_words("still_sold")
PLACE = header_words("place")
BASE_UNIT = header_words("base_unit")
# The status of an item that is no longer sold, as `words_of` gives it.
ENDED = pattern("stock.ended")

_PLACES = "|".join(re.escape(word) for rank in PLACE["warehouse"] for word in rank)
_PLACE_HEADER = re.compile(rf"((\w+ ){{0,2}}warehouse|{_PLACES})( ?({any_of('header_patterns.place_suffix')}))?")
# Our own files put this after the header of a column that only passes through, where its name would mean something.
SET_ASIDE = " (given)"

_TIME_WORDS = {unit: any_of(f"time_units.{unit}") for unit in WORDS["time_units"]}
_ABBREVIATIONS: dict[str, str] = WORDS["time_abbreviations"]
_LETTERS: dict[str, str] = _ABBREVIATIONS | WORDS["duration_abbreviations"]
UNIT_WORDS = "|".join(_TIME_WORDS.values())

_AFTER_ALL = 10
_BRACKETS = r"\(.*?\)|\[.*?\]"
_SHORT = [(r"(standard|std)\W*dev(iation)?|stdev|std\b|sigma", "sd"), ("quantity", "qty"), ("#", " no")]
# The columns whose header may state a unit of time. Any other rate must be yearly.
TIMED = ("demand", "demand_sd", "lead_time", "lead_time_sd")


def plain(header: str) -> str:
    """A header without its case, spacing and signs."""
    return re.sub(r"[\W_]+", "", header.casefold()) or header.strip()


def unit_named(text: str) -> str | None:
    """The unit of time that the whole text names, as "wks" does."""
    text = text.strip().casefold()
    return next((unit for unit, words in _TIME_WORDS.items() if re.fullmatch(words, text)), _LETTERS.get(text))


def time_unit(header: str, of_a_duration: bool = False) -> str | None:
    """The unit in "Lead time (weeks)", "lead_time_days", "Monthly demand" or "cost/mo"."""
    words = words_with_signs(header)
    if unit := next((unit for unit, spelt in _TIME_WORDS.items() if re.search(rf"\b({spelt})\b", words)), None):
        return unit
    before, known = (r"[(\[]|\bin ", _LETTERS) if of_a_duration else (r"/|\bper ", _ABBREVIATIONS)
    letters = re.search(rf"(?:{before}) ?([a-z]{{1,3}})\.? ?(?:[)\]]|$)", words)
    return known.get(letters[1]) if letters else None


def says_percent(header: str) -> bool:
    """Whether a column's figures are percentages, which those of "Price (with 20% VAT)" are not."""
    return bool(re.search(r"(?<!\d)(?<!\d )%|\b(percent|pct)\b", words_with_signs(header)))


def says_a_single_unit(header: str) -> bool:
    """Whether the header of a price is our own for what one unit costs."""
    return _core(header) in (_core("unit_cost"), _core("cost per unit"))


def meaning(header: str, vocabulary: Vocabulary, any_period: bool = False) -> tuple[int, str] | None:
    """The name that a header stands for, after its rank: 0 for the name itself, and more for looser words."""
    if header.endswith(SET_ASIDE):
        return None
    known, core, unit = _ranked(tuple(vocabulary.items())), _core(header), time_unit(header)
    rank, name = known.get(core, (0, ""))
    is_timed = (
        any_period or name in (*TIMED, "shelf_life", "order_days", core) or ("date" in vocabulary and name != "item")
    )
    is_a_rate = name == "holding_cost" and says_percent(header)
    # A cost by the month could be the whole stock's, unless it is a rate or is said to be one unit's.
    is_timed |= is_a_rate or (name == "holding_cost" and "unit" in words_of(header).split())
    wrong_period = unit not in (None, "year") and not is_timed
    wrong_kind = "%" in header and name.endswith("_cost") and not is_a_rate
    if not name or wrong_period or wrong_kind or (core == "units" and not unit and name == "demand"):
        return None
    return (_AFTER_ALL if is_a_rate else rank), name  # an amount of money goes before a rate on the unit cost


def with_stated(vocabulary: Vocabulary, names: Iterable[str], stated: Container[str]) -> Vocabulary:
    """With those of these names for which the user has stated a header. No header suggests them by itself."""
    return {**vocabulary, **{name: () for name in names if name in stated}}


def best_header(headers: Sequence[str], vocabulary: Vocabulary) -> int | None:
    """The position of the header that fits the vocabulary best. The first wins a tie."""
    ranks = {at: found[0] for at, header in enumerate(headers) if (found := meaning(header, vocabulary))}
    return min(ranks, key=ranks.__getitem__, default=None)


def names_a_code(header: str) -> bool:
    """Whether a column has the items' codes, as "SKU" and "Product" do."""
    found = meaning(header, ITEM)
    return found is not None and found[0] <= LOOSEST_ITEM_RANK


def names_a_place(header: str) -> bool:
    """Whether a column has places of stock, as "Store no" and "Source warehouse" do."""
    return bool(_PLACE_HEADER.fullmatch(words_of(header)))


def find(headers: Sequence[str], wanted: str) -> int | None:
    """The position of the header that the user means. They may leave out its case, its signs and its brackets."""
    tests: list[Callable[[str], bool]] = [
        lambda header: header.strip() == wanted.strip(),
        lambda header: plain(header) == plain(wanted),
        lambda header: plain(re.sub(_BRACKETS, "", header)) == plain(wanted),
    ]
    for fits in tests:
        if found := [at for at, header in enumerate(headers) if fits(header)]:
            if len(found) > 1:
                raise InputError(f"There are {len(found)} columns headed {wanted!r}. Rename all but one.")
            return found[0]
    return None


def must_find(headers: Sequence[str], wanted: str) -> int:
    position = find(headers, wanted)
    if position is None:
        raise InputError(f"There is no column headed {wanted!r}. {suggestion(wanted, filter(None, headers))}")
    return position


def assign(
    headers: Sequence[str], vocabulary: Vocabulary, stated: Mapping[str, str], taken: Sequence[int] = ()
) -> dict[str, int]:
    """The position of each name's column: as the user states, or else by its header."""
    if unknown := [name for name in stated if name not in vocabulary]:
        raise InputError(f"There is no column {unknown[0]!r} to map a header to. {suggestion(unknown[0], vocabulary)}")
    positions = {name: must_find(headers, header) for name, header in stated.items()}
    for name, best in claims(headers, vocabulary, [*positions.values(), *taken]).items():
        if name in stated:
            continue
        if len(best) > 1:
            fix = "Rename one, or pick one with " + header_for(name) + "."
            raise InputError(f"{rivalry(name, headers, best)}. " + fix, code="ambiguous-column", column=name)
        positions[name] = best[0]
    return positions


def claims(headers: Sequence[str], vocabulary: Vocabulary, taken: Sequence[int] = ()) -> dict[str, list[int]]:
    """For each name that some header fits, the positions of those that fit it best."""
    ranks: dict[str, dict[int, int]] = {}
    for position, header in enumerate(headers):
        if position not in taken and (found := meaning(header, vocabulary)):
            ranks.setdefault(found[1], {})[position] = found[0]
    return {name: [at for at in own if own[at] == min(own.values())] for name, own in ranks.items()}


def rivalry(name: str, headers: Sequence[str], positions: Sequence[int]) -> str:
    return f"Each of the columns {listing(repr(headers[at]) for at in positions)} could be {name}"


def header_for(name: str, header: str | Placeholder = HEADER) -> Setting:
    """The advice to say which header a column has."""
    return Setting("columns", {name: header})


def words_of(text: str) -> str:
    """In lower case, with one space between words: "movement type" for "MovementType" and "MOVEMENT_TYPE"."""
    return " ".join(re.findall(r"[^\W_]+", words_with_signs(text)))


def words_with_signs(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", header).casefold()


def _core(header: str) -> str:
    """What is left of a header without its units and abbreviations' variants."""
    words = re.sub(_BRACKETS, " ", words_with_signs(header))
    words = re.sub(rf"\b((per|in|a) )?({UNIT_WORDS})\b", " ", words).strip() or words
    for long, short in _SHORT:
        words = re.sub(long, short, words)
    return plain(words)


@lru_cache
def _ranked(vocabulary: tuple[tuple[str, Ranks], ...]) -> dict[str, tuple[int, str]]:
    ranked: dict[str, tuple[int, str]] = {}
    for name, others in vocabulary:
        for rank, words in enumerate([(name,), *others]):
            ranked |= {_core(word): (rank, name) for word in words}
    return ranked
