"""From a price list's own units and currencies to the user's."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyomo_inv.files.purchasing.offers import OfferRows
from pyomo_inv.files.purchasing.rows import TermsTable
from pyomo_inv.files.purchasing.suppliers import IN_ITS_CURRENCY
from pyomo_inv.model.purchasing import Suppliers, or_own
from pyomo_inv.support.arrays import Cells, Floats, Mask
from pyomo_inv.support.diagnostics import Notes, Placeholder, Setting
from pyomo_inv.support.errors import InputError, item_faults
from pyomo_inv.support.phrases import first_few, listing
from pyomo_inv.tables.cells import parse
from pyomo_inv.tables.headers import says_a_single_unit
from pyomo_inv.tables.money import rates_of, same_currency
from pyomo_inv.tables.units import DOZEN, KNOWN_SIZES, names_a_pack, pack_in, unit_meant

# A list price this many times an item's own cost, or this many times less, is for another unit or in another currency.
_DOUBTFUL_RATIO, _IMPOSSIBLE_RATIO = 2.0, 5.0
_SAME_PRICE = 0.005


class OwnFigures(NamedTuple):
    """What the items' own table says, for the item of each offer. NaN and "" stand for what it does not."""

    unit_cost: Floats
    pack_size: Floats
    unit: Cells
    purchase_unit: Cells
    units_per_purchase_unit: Floats


def in_own_currency(
    suppliers: Suppliers, given_rates: Mapping[str, float | str], has_rate_column: bool, notes: Notes
) -> Suppliers:
    """The one currency that has no rate is the user's own, unless this table or the items' shows that it cannot be."""
    currency, known = suppliers.currency, rates_of(set(suppliers.currency) - {""}, given_rates)
    rate = or_own(np.array([known.get(name) or np.nan for name in currency]), suppliers.exchange_rate)
    for name, own_rate in zip(currency, rate.tolist(), strict=True):
        if name and known[name] is None and own_rate > 0:
            known[name] = own_rate
    for name in known:
        if known[name] is None and any(same_currency(name, own) for own in notes.own_currencies):
            known[name] = 1.0
    rate = or_own(rate, np.array([known.get(name) or np.nan for name in currency]))
    is_lacking = np.isnan(rate) & (currency != "")
    is_own = (rate == 1) | (np.isnan(rate) & (currency == "") & (suppliers.name != ""))
    is_left_blank = has_rate_column and np.isnan(rate).all()
    lacking = sorted(set(currency[is_lacking]))
    if len(lacking) > 1 or (lacking and (is_own.any() or is_left_blank or notes.own_currencies)):
        names = first_few(suppliers.name[is_lacking])
        problem = f"There is no exchange rate for {listing(lacking)}, the currency of {names}. "
        fix = "Fill in 'exchange_rate', or give " + Setting(
            "exchange_rates", dict.fromkeys(lacking, Placeholder("RATE"))
        )
        raise InputError(
            problem + fix + ". Your own currency is worth 1.", code="several-currencies", column="currency"
        )
    if lacking:
        text = f"The suppliers' sums are in {lacking[0]}, which is taken to be your own currency. Give "
        fix = Setting("exchange_rates", {lacking[0]: Placeholder("RATE")}) + ", with 1 if it is."
        notes.warn("currency-assumed", text + fix, column="currency")
    rate = np.nan_to_num(rate, nan=1.0)
    return suppliers._replace(exchange_rate=rate, **{name: getattr(suppliers, name) * rate for name in IN_ITS_CURRENCY})


def in_stock_units(offers: OfferRows, own: OwnFigures, table: TermsTable) -> OfferRows:
    """For prices that are in the user's currency already. An item that is bought by the box comes in whole boxes."""
    offers = _with_purchase_units(offers, own, table)
    size = np.nan_to_num(offers.units_per_purchase_unit, nan=1.0)
    counts = size if _quotes_purchase_units(offers, own, size, table) else np.ones(len(size))
    if (is_by_the_dozen := _is_an_unstated_dozen(offers, own, table)).any():
        size, counts = np.where(is_by_the_dozen, DOZEN, size), np.where(is_by_the_dozen, DOZEN, counts)
        offers = offers._replace(purchase_unit=np.where(is_by_the_dozen, "Dozens", offers.purchase_unit))
    offers = offers._replace(
        unit_cost=offers.unit_cost / counts,
        from_quantity=offers.from_quantity * counts,
        min_order=offers.min_order * counts,
        pack_size=np.where(size > 1, _whole_in_both(or_own(offers.pack_size, own.pack_size), size), offers.pack_size),
        units_per_purchase_unit=np.where(size == 1, offers.units_per_purchase_unit, size),
    )
    _check_against_own_costs(offers, own, table)
    return offers


def _with_purchase_units(offers: OfferRows, own: OwnFigures, table: TermsTable) -> OfferRows:
    """The item sheet's purchase unit serves an offer that names none, or the same one."""
    unit = np.where(offers.purchase_unit == "", own.purchase_unit, offers.purchase_unit)
    sizes = table.table.reading.unit_sizes
    names = {unit_meant(name): name for name in sizes}

    def size_of(bought: str, stocked: str, usual: str, usual_size: float) -> float:
        if bought and (name := names.get(unit_meant(bought))):
            table.table.reading.notes.units_seen.add(name)
            return float(parse(np.array([sizes[name]], object))[0][0])
        if unit_meant(bought) == unit_meant(usual) and usual_size > 0:
            return usual_size
        if unit_meant(bought) == unit_meant(stocked) or not bought:
            return 1.0
        return KNOWN_SIZES.get((unit_meant(stocked), unit_meant(bought)), np.nan if names_a_pack(bought, True) else 1.0)

    facts = zip(unit, own.unit, own.purchase_unit, own.units_per_purchase_unit.tolist(), strict=True)
    size = or_own(offers.units_per_purchase_unit, np.array([size_of(*each) for each in facts], float))
    if pack := pack_in(table.header("pack_size")):  # "Units per case" is the size of a case
        size = or_own(size, np.where([unit_meant(each) == unit_meant(pack) for each in unit], offers.pack_size, np.nan))
    fix = "Add the column 'units_per_purchase_unit', with 1 for an item that you stock in that unit."
    problem = "Nothing says how many units a purchase unit holds"
    if faults := item_faults(~(size > 0), offers.item, problem, fix, lambda row: repr(unit[row]), code="unknown-unit"):
        raise InputError(*faults, row_numbers=table.table.row_numbers[offers.row])
    return offers._replace(purchase_unit=unit, units_per_purchase_unit=size)


def _quotes_purchase_units(offers: OfferRows, own: OwnFigures, size: Floats, table: TermsTable) -> bool:
    """Whether prices and quantities count purchase units. The items' own costs tell, or else the header does."""
    header, is_in_doubt = table.header("unit_cost"), size != 1
    if not is_in_doubt.any():
        return False
    tells = is_in_doubt & (own.unit_cost > 0)
    ratio = np.log(offers.unit_cost[tells] / own.unit_cost[tells])
    by_purchase_unit = (
        bool(np.abs(ratio - np.log(size[tells])).sum() < np.abs(ratio).sum())
        if tells.any()
        else not says_a_single_unit(header)
    )
    what = "a purchase unit" if by_purchase_unit else "one unit as you stock it"
    text = f"took {header!r} as the price of {what}, and counted the breaks and the least orders likewise"
    if tells.any():
        table.table.remark("price-per-pack", text + ", as the items' own costs show.", header)
    else:
        other = "unit_cost" if by_purchase_unit else "price"
        table.table.warn("price-per-pack", text + f". If that is wrong, head the column {other!r}.", header)
    return by_purchase_unit


def _is_an_unstated_dozen(offers: OfferRows, own: OwnFigures, table: TermsTable) -> Mask:
    """Odoo's usual list of vendors' prices has no column of units. All a product's vendors have the same."""
    is_twelvefold = np.isclose(offers.unit_cost, DOZEN * own.unit_cost, rtol=_SAME_PRICE) & (offers.purchase_unit == "")
    is_twelvefold &= offers.units_per_purchase_unit == 1
    if (is_a_dozen := np.isin(offers.item, offers.item[is_twelvefold]) & (offers.purchase_unit == "")).any():
        text = (
            f"the price of {first_few(offers.item[is_twelvefold])} is 12 times the item's own cost, so it is taken as "
        )
        table.table.warn("price-per-pack", text + "a dozen's. Add the column 'purchase_unit' to be sure.")
    return is_a_dozen


def _whole_in_both(pack: Floats, size: Floats) -> Floats:
    """The least multiple of a purchase unit that is a whole number of packs too, if there is such a one."""
    pack = np.nan_to_num(pack, nan=1.0)
    are_whole = (pack % 1 == 0) & (size % 1 == 0)
    common = np.lcm(np.where(are_whole, pack, 1).astype(np.int64), np.where(are_whole, size, 1).astype(np.int64))
    return np.where(are_whole, common, size * np.ceil(pack / size))


def _check_against_own_costs(offers: OfferRows, own: OwnFigures, table: TermsTable) -> None:
    is_known = (offers.list_price_row == np.arange(len(offers.row))) & (own.unit_cost > 0)
    ratio = offers.unit_cost / np.where(is_known, own.unit_cost, offers.unit_cost)
    apart = np.maximum(ratio, 1 / ratio)

    def shown(row: int) -> str:
        return f"{offers.unit_cost[row]:.6g} against {own.unit_cost[row]:.6g}"

    problem = "A price is far from the item's own cost, as if it were for another unit or in another currency"
    fix = "Give the purchase unit or the exchange rate, or correct the price or the cost."
    if faults := item_faults(apart >= _IMPOSSIBLE_RATIO, offers.item, problem, fix, shown, code="price-unlike-cost"):
        raise InputError(*faults, row_numbers=table.table.row_numbers[offers.row])
    for fault in item_faults(apart >= _DOUBTFUL_RATIO, offers.item, problem, "Check it.", shown):
        table.table.warn("price-unlike-cost", fault.describe(), rows=table.table.row_numbers[offers.row[fault.rows]])
    if (is_a_discount := is_known & (offers.from_quantity > 1) & (ratio < 1 - _SAME_PRICE)).any():
        text = f"the first price of {first_few(offers.item[is_a_discount])} holds only from some quantity, so that is "
        table.table.warn(
            "first-break-as-minimum", text + "the least order. To allow less, add a row with the list price."
        )
