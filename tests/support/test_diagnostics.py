import pickle
import warnings

import numpy as np
import pytest

import pyomo_inv as inv
from pyomo_inv.support.diagnostics import HEADER, Notes, Setting
from pyomo_inv.support.errors import item_faults
from pyomo_inv.support.progress import Progress, watched


def test_a_warning_can_be_filtered_by_its_class_and_read_as_data():
    notes = Notes()
    notes.warn("blank", "Give " + Setting("columns", {"item": HEADER}) + ".", "a.csv", "SKU", np.array([2, 5]))
    with warnings.catch_warnings(), pytest.raises(inv.InventoryWarning) as raised:
        warnings.simplefilter("error", inv.InventoryWarning)
        notes.emit()
    assert raised.value.diagnostic.to_dict() == {
        "level": "warning",
        "code": "blank",
        "source": "a.csv",
        "column": "SKU",
        "rows": [2, 5],
        "settings": ["columns"],
        "message": "a.csv: Give columns={'item': HEADER}.",
    }
    assert str(pickle.loads(pickle.dumps(raised.value))) == "a.csv: Give columns={'item': HEADER}."


def test_an_error_has_a_diagnostic_for_each_fault_and_survives_pickling():
    items = np.array(["a", "b", "c"], object)
    faults = item_faults(np.array([False, True, True]), items, "It is blank", "Fill it in.", code="blank", column="x")
    error = inv.InputError(*faults, "Give " + Setting("sheet") + ".", row_numbers=np.array([2, 3, 7])).located("a.csv")
    for each in (error, pickle.loads(pickle.dumps(error))):
        found = [(one.code, one.source, one.column, one.rows, one.settings) for one in each.diagnostics]
        assert found == [("blank", "a.csv", "x", (3, 7), ()), ("bad-input", "a.csv", None, (), (Setting("sheet"),))]
        assert str(each).startswith("a.csv has 2 faults:\n  - It is blank: item 'b' (row 3), item 'c' (row 7).")


def test_a_setting_cannot_be_flattened_by_an_f_string():
    with pytest.raises(TypeError, match="stays data"):
        f"Give {Setting('sheet')}."


def test_callbacks_reach_steps_inside_an_inner_call_and_no_later_ones():
    told = []
    with watched(lambda *step: told.append(step), None), watched(None, None):
        Progress("Reading").update(0.5, "a.csv")
    Progress("Writing").update(1.0)
    assert told == [("Reading a.csv", 0.5)]


def test_a_stop_is_told_from_ctrl_c():
    with pytest.raises(inv.Stopped), watched(None, iter([True, False]).__next__):
        Progress("Reading").update()
    with pytest.raises(KeyboardInterrupt), watched(None, lambda: False):
        raise KeyboardInterrupt
