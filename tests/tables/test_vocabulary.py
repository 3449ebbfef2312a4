import re

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from pyomo_inv.model.columns import SOURCE_COLUMNS
from pyomo_inv.model.demand_columns import ALL_COLUMNS
from pyomo_inv.tables.headers import ITEM_TABLE, PLACE, best_header, meaning, names_a_place
from pyomo_inv.tables.units import SHARES, names_a_pack
from pyomo_inv.tables.vocabulary import WORDS, any_of, header_words

MODEL_COLUMNS = ALL_COLUMNS | SOURCE_COLUMNS
# The package writes these itself, so they are read under their own names alone.
WITHOUT_OTHER_HEADERS = {"lead_time_days", "lead_time_sd_days", "yearly_demand_sd", "max_reorder_point"}


def test_the_item_tables_names_are_the_models_columns():
    assert set(ITEM_TABLE) == {"item", *MODEL_COLUMNS} - WITHOUT_OTHER_HEADERS


def test_the_columns_that_take_a_percentage_are_the_models_shares():
    # A forecast's error is a share of the demand too, but it may exceed 1.
    assert {name for name, column in MODEL_COLUMNS.items() if column.share} | {"forecast_error"} == SHARES


@pytest.mark.parametrize("table", WORDS["headers"])
def test_no_header_is_claimed_by_two_names_of_one_table(table):
    vocabulary = header_words(table)
    for name, ranks in vocabulary.items():
        for header in (header for rank in ranks for header in rank):
            found = meaning(header, vocabulary)
            assert found is None or found[1] == name, header


@pytest.mark.parametrize("section", ["header_patterns", "rows", "stock", "time_units"])
def test_no_pattern_matches_an_empty_text(section):
    assert [each for patterns in WORDS[section].values() for each in patterns if re.search(each, "")] == []


def test_arrow_can_look_for_totals():
    assert pc.match_substring_regex(pa.array(["grand total", "bolt"]), any_of("rows.total")).to_pylist() == [
        True,
        False,
    ]


def test_the_most_exact_header_wins_and_then_the_first():
    assert best_header(["SKU", "Store", "Location", "Lagerort"], PLACE) == 2
    assert best_header(["SKU", "Qty"], PLACE) is None


@pytest.mark.parametrize("header", ["Warehouse", "Facility", "SLoc", "Fulfillment Center", "Magazzino"])
def test_all_readers_know_the_same_places(header):
    assert meaning(header, PLACE)
    assert names_a_place(header)
    assert names_a_place(f"{header} code")


def test_packs_are_told_from_single_units():
    assert [names_a_pack(unit) for unit in ("CS", "Box of 12", "Karton", "Each", "kg")] == [True] * 3 + [False] * 2
