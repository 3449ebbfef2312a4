from pyomo_inv.data.history import History
from pyomo_inv.planning.estimate import estimated_columns
from pyomo_inv.support.diagnostics import Notes, warning_messages


def flags_of_a_late_start(idle, selling):
    notes = Notes()
    sales = [[50] * (idle + selling), [0] * idle + [40] * selling]
    history = History(["steady", "late"], sales, "week", attributes={"lead_time_days": 7})
    return estimated_columns(history, notes)["history"][1], " ".join(warning_messages(notes.diagnostics))


def test_a_short_stretch_is_not_made_yearly_in_silence():
    flags, told = flags_of_a_late_start(idle=48, selling=4)
    assert flags == "late start; short stretch"
    assert "up to 13 times" in told
    assert "cannot tell a new item from a seasonal one" in told


def test_a_third_of_a_year_is_no_short_stretch():
    assert flags_of_a_late_start(idle=35, selling=17)[0] == "late start"


def test_a_whole_year_of_sales_leaves_no_doubt_of_a_season():
    flags, told = flags_of_a_late_start(idle=250, selling=53)
    assert flags == "late start"
    assert "seasonal" not in told
