"""Which of a file's headers means what."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import listing, suggestion
from pyomo_inv.tables.durations import UNIT_WORDS, unit_within

# For each name, other words for it. Those after a bar count only when none before it is there.
Vocabulary = Mapping[str, str]

ITEM: Vocabulary = {
    "item": "sku, sku id, sku code, sku no, item code, item no, item number, item id, item ref, item ref no, "
    "stock code, part number, part no, product code, product id, product no, article number, article no, "
    "material number, internal reference, unique id | product, article, material, part | lineitem sku, variant sku | "
    "code, id, no | item name, product name, name | sku nr, artikel, artikelnummer, artikel nr, referencia, ean | "
    "product service, inventory item code, product variant sku, seller sku, merchant sku, default code, matnr, "
    "materialnummer, artikelcode, produkt, référence, code article, n° article, produit, artículo, articulo, producto, "
    "código, codigo, articolo, codice articolo, prodotto, produto, código do produto, artigo | row labels, "
    "product id default code, order lines product",
}
# Headers up to this rank, such as "SKU" and "Product", hold an item's code. "Name" or "ID" may be any column.
LOOSEST_ITEM_RANK = 3
ITEM_TABLE: Vocabulary = {
    **dict.fromkeys(
        [
            "demand",
            "lead_time_demand",
            "lead_time_demand_sd",
            "order_cost",
            "holding_cost",
            "unit_cost",
            "unit_space",
            "price",
            "backorder_cost",
            "goodwill_cost",
            "backorder_fraction",
            "min_service",
            "min_order",
            "max_order",
            "pack_size",
            "lead_time",
            "lead_time_sd",
            "demand_sd",
        ],
        "",
    ),
    **ITEM,
    "demand": "demand rate, usage, consumption, units",
    "lead_time_demand": "ltd, lt demand, mean lead time demand, lead time demand mean, demand during lead time",
    "lead_time_demand_sd": "ltd sd, lt demand sd, sd of lead time demand, sd lead time demand",
    "demand_sd": "sd of demand, sd demand",
    "lead_time": "lt, supplier lead time, delivery time | lead time calculation, delivery lead time, "
    "planned delivery time, planned deliv time, lieferzeit, planlieferzeit, wiederbeschaffungszeit, délai, "
    "délai de livraison, plazo de entrega, tiempo de entrega, tempo di consegna, prazo de entrega, levertijd, "
    "leveranstid, ledtid",
    "lead_time_sd": "lt sd, sd of lead time",
    "order_cost": "ordering cost, cost per order, setup cost, fixed order cost | fixed cost per order",
    "holding_cost": "carrying cost, storage cost, holding cost per unit, holding cost unit, carrying cost per unit | "
    "holding rate, carrying rate, "
    "holding cost rate, carrying cost rate, inventory carrying cost",
    "unit_cost": "cost per unit, purchase price, purchase cost, cost price, buy price, standard cost | cost",
    "price": "selling price, sales price, sale price, sell price, retail price | unit price, list price | "
    "lineitem price",
    "unit_space": "space per unit, unit volume | space",
    "backorder_cost": "backorder penalty | shortage cost, stockout cost",
    "backorder_fraction": "backorder share, backorder rate",
    "min_service": "minimum service, min service level, minimum service level",
    "min_order": "moq, min order qty, minimum order, minimum order qty",
    "max_order": "max order qty, maximum order, maximum order qty",
    "pack_size": "case size, case pack, pack qty, carton qty, carton size, units per case, order multiple",
    "forecast_error": "relative forecast error, forecast cv",
    "min_fill_rate": "minimum fill rate, fill rate floor",
}
# What a buyer needs beside the model's columns. They keep their own headers in a table.
DETAILS: Vocabulary = {
    "on_hand": "qty on hand, on hand qty, stock on hand, soh, qoh, current stock, stock qty, stock level, actual qty, "
    "physical stock, unrestricted stock, bestand, lagerbestand | stock, inventory, unrestricted",
    "on_order": "qty on order, on order qty, ordered qty, open po qty, qty on purch order, on purchase order, "
    "open orders, incoming, incoming qty, bestellbestand | in transit, inbound",
    "supplier": "vendor, supplier name, vendor name, default supplier, preferred supplier, preferred vendor, "
    "lieferant, fournisseur, proveedor | supplier no, vendor no | supplier code, vendor code | supplier id, vendor id",
    "description": "item description, product description, material description, desc, bezeichnung | item name, "
    "product name, lineitem name | display name | name | title",
    "shelf_life": "total shelf life, expiration time, expiration calculation, haltbarkeit | keeps for",
    "discontinued": "is discontinued | obsolete, end of life, eol | disabled, inactive, archived | active, is active, "
    "enabled, aktiv | item status, product status, lifecycle status, lifecycle, material status | status",
}
# Under these headers of `discontinued`, it is the no that says so.
STILL_SOLD: Vocabulary = {"active": "is active, enabled, aktiv"}

_AFTER_ALL = 10
_BRACKETS = r"\(.*?\)|\[.*?\]"
_SHORT = [(r"(standard|std)\W*dev(iation)?|stdev|std\b|sigma", "sd"), ("quantity", "qty"), ("#", " no")]
# The columns whose header may state a unit of time. Any other rate must be yearly.
TIMED = ("demand", "demand_sd", "lead_time", "lead_time_sd")


def plain(header: str) -> str:
    """A header without its case, spacing and signs."""
    return re.sub(r"[\W_]+", "", header.casefold()) or header.strip()


def time_unit(header: str, of_a_duration: bool = False) -> str | None:
    """The unit in "Lead time (weeks)", "lead_time_days" or "Monthly demand"."""
    return unit_within(words_with_signs(header), of_a_duration)


def says_percent(header: str) -> bool:
    """Whether a column's figures are percentages, which those of "Price (with 20% VAT)" are not."""
    return bool(re.search(r"(?<!\d)(?<!\d )%|\b(percent|pct)\b", words_with_signs(header)))


def meaning(header: str, vocabulary: Vocabulary, any_period: bool = False) -> tuple[int, str] | None:
    """The name that a header stands for, after its rank: 0 for the name itself, and more for looser words."""
    known, core, unit = _ranked(tuple(vocabulary.items())), _core(header), time_unit(header)
    rank, name = known.get(core, (0, ""))
    is_timed = any_period or name in (*TIMED, "shelf_life", core) or ("date" in vocabulary and name != "item")
    is_a_rate = name == "holding_cost" and says_percent(header)
    # A cost by the month could be the whole stock's, unless it is a rate or is said to be one unit's.
    is_timed |= is_a_rate or (name == "holding_cost" and "unit" in words_of(header).split())
    wrong_period = unit not in (None, "year") and not is_timed
    wrong_kind = "%" in header and name.endswith("_cost") and not is_a_rate
    if not name or wrong_period or wrong_kind or (core == "units" and not unit and name == "demand"):
        return None
    return (_AFTER_ALL if is_a_rate else rank), name  # an amount of money goes before a rate on the unit cost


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
    claims: dict[str, list[tuple[int, int]]] = {}
    for position, header in enumerate(headers):
        found = meaning(header, vocabulary)
        if found and found[1] not in stated and position not in (*positions.values(), *taken):
            claims.setdefault(found[1], []).append((found[0], position))
    for name, ranked in claims.items():
        best = [position for rank, position in ranked if rank == min(ranked)[0]]
        if len(best) > 1:
            rivals = listing(repr(headers[position]) for position in best)
            raise InputError(
                f"Each of the columns {rivals} could be {name}. Rename one, or pick one with --column {name}=HEADER."
            )
        positions[name] = best[0]
    return positions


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
def _ranked(vocabulary: tuple[tuple[str, str], ...]) -> dict[str, tuple[int, str]]:
    ranked: dict[str, tuple[int, str]] = {}
    for name, others in vocabulary:
        for rank, words in enumerate([name, *others.split("|")]):
            ranked |= {_core(word): (rank, name) for word in words.split(",") if word.strip()}
    return ranked
