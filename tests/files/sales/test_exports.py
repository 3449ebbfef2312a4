"""Files as real systems write them. In each, item A has a demand of 30 a week by construction."""

import datetime
import re
import shlex
import unicodedata

import pandas as pd
import pytest

from pyomo_inv import InputError
from tests.files.sales.conftest import mondays, weekly

TWO_WEEKS = ("--lead-time", 2, "--lead-time-unit", "week")
WEEKS, QUANTITIES = mondays(18), [29, 30, 31] * 6
MONTHS = "Jan;Feb;Mar;Apr;May;Jun"
SIX_MONTHS = "100;104;96;100;104;96"


def export(header, sale, *others, dates="%Y-%m-%d"):
    """The `sale` lines in each week, and the `others` in every third. {q} is the demand, and {rest} 24 less."""
    lines = [header]
    for week, (day, quantity) in enumerate(zip(WEEKS, QUANTITIES, strict=True)):
        cells = {"d": day.strftime(dates), "q": quantity, "rest": quantity - 24, "n": 1000 + week}
        lines += [line.format(**cells) for line in (sale, *(others if week % 3 == 0 else ()))]
    return "\n".join([*lines, ""])


def wide(header, *names):
    return "\n".join([header, *(f"{name}," + ",".join(map(str, QUANTITIES)) for name in names)])


SAP = "Material,Movement Type,Posting Date,Qty in Un. of Entry"
ISO_WEEKS = ",".join(map(str, WEEKS))
DOUBTFUL = {
    "SAP, a reversal": export(SAP, "A,601,{d},-{q}", "A,601,{d},-50", "A,602,{d},50", "A,101,{d},100"),
    "SAP, two kinds of issue": export(SAP, "A,601,{d},-{rest}\nA,261,{d},-24", "A,101,{d},100", "A,551,{d},-9"),
    "SAP, in German": export(
        "Material;BwA;Buch.dat.;Menge;BME", "A;261;{d};{q},00-;ST", "A;101;{d};1.090,00;ST", dates="%d.%m.%Y"
    ),
    "SAP, unsigned": export("BWART,MATNR,MENGE,BUDAT", "601,A,{q},{d}", "101,A,90,{d}", dates="%Y%m%d"),
    "SAP, line numbers": export(
        "Material,Item,Posting Date,Quantity", "A,1,{d},{rest}\nB,2,{d},3\nB,1,{d},3\nA,2,{d},24"
    ),
    "SAP, rejected lines": export("Date,SKU,Qty,Reason for rejection", "{d},A,{q},", "{d},A,20,Too dear"),
    "Business Central, Dutch": export(
        "Boekingsdatum;Boekingssoort;Artikelnr.;Aantal", "{d};Verkoop;A;-{q}", "{d};Inkoop;A;90", dates="%d-%m-%Y"
    ),
    "Business Central, Swedish": export(
        "Bokföringsdatum;Transaktionstyp;Artikelnr;Antal", "{d};Försäljning;A;−{q}", "{d};Inköp;A;90"
    ),
    "Business Central, French": export(
        "Date comptabilisation;Type écriture;N° article;Quantité", "{d};Vente;A;-{q}", "{d};Achat;A;90"
    ),
    "Odoo, moves": export("Date,Reference,Product,Quantity", "{d},WH/OUT/{n},A,{q}", "{d},WH/IN/{n},A,90"),
    "Odoo, field names": export(
        "order_id/date_order,product_id/default_code,product_uom_qty,state", "{d},A,{q},sale", "{d},A,20,sent"
    ),
    "ERPNext": export("posting_date,item_code,qty,docstatus", "{d},A,{q},1", "{d},A,20,2", "{d},A,20,0"),
    "NetSuite": export(
        "Date,Type,Item,Quantity", "{d},Invoice,A,{q}", "{d},Sales Order,A,90", "{d},Item Fulfillment,A,90"
    ),
    "QuickBooks": export("Type,Date,Product/Service,Qty", "Invoice,{d},A,{q}", "Estimate,{d},A,50"),
    "Xero": export("InvoiceDate,InventoryItemCode,Quantity,Status", "{d},A,{q},Paid", "{d},A,20,Voided"),
    "Spanish": export("Fecha;Artículo;Cantidad;Movimiento", "{d};A;{q};Salida", "{d};A;20;Entrada"),
    "Italian": export(
        "Data;Articolo;Quantità;Causale", "{d};A;{q};Scarico per vendita", "{d};A;20;Carico da fornitore"
    ),
    "Portuguese": export("Data;Produto;Quantidade;Situação", "{d};A;{q};Faturado", "{d};A;20;Orçamento"),
    "lost deals": export("Date,SKU,Qty,Stage", "{d},A,{q},Closed Won", "{d},A,20,Closed Lost"),
    "known words under an unknown header": export("Date,SKU,Qty,Col4", "{d},A,{q},Sold", "{d},A,20,Scrapped"),
    "copies in unknown words": export("Date,SKU,Qty,Vaihe", "{d},A,{q},Tilaus\n{d},A,{q},Lasku"),
    "receipts as large as the issues": export("Date,SKU,Qty", "{d},A,-{q}\n{d},A,31"),
    "revenue among the units": export("Date,SKU,Measure,Quantity", "{d},A,Units,{q}\n{d},A,Revenue,750"),
    "a forecast in a wide table": wide(f"SKU,Key figure,{ISO_WEEKS}", "A,Actual sales") + "\nA,Forecast" + ",50" * 18,
    "a mark for returns": export("Date,SKU,Qty,Is Return", "{d},A,{q},N", "{d},A,9,Y"),
    "a code for credit notes": export("Date,SKU,Qty,Doc type", "{d},A,{q},INV", "{d},A,9,CRN"),
    "Russian": export("Date,SKU,Qty,Status", "{d},A,{q},Выполнен", "{d},A,20,Отменён"),
    "money beside what was sold": export("Date,SKU,Sales,Bottles sold", "{d},A,750,{q}"),
    "units under an unknown header": export("Date,SKU,Qty,Col4", "{d},A,{rest},Each\n{d},A,1,Case of 24"),
    "dozens": export("Date,SKU,Qty,UoM", "{d},A,{rest},Units\n{d},A,2,Dozens"),
    "grams": export("Date,SKU,Qty,Unit", "{d},A,{rest},kg\n{d},A,24000,g"),
    "cartons, in French": export("Date;Article;Qté;Unité", "{d};A;{rest};Pièce\n{d};A;1;Carton de 24"),
}
READABLE = {
    "Amazon": export("purchase-date\tsku\tquantity-purchased", "{d}T10:00:00-08:00\tA\t{q}"),
    "a named time zone": export("date/time,sku,quantity", '"{d} 1:02:03 AM PST",A,{q}', dates="%b %d, %Y"),
    "Shopify's analytics": export("Day,Product variant SKU,Net items sold,Gross sales", "{d},A,{q},750"),
    "SAP's issues alone": export(SAP, "A,601,{d},{rest}\nA,261,{d},24"),
    "numbered weeks": export("Calendar week;Material;Quantity", "{d};A;{q}", dates="%V.%G"),
    "numbered weeks as columns": wide("SKU," + ",".join(f"{day:%G%V}" for day in WEEKS), "A"),
    "sizes of clothes": export("Date,SKU,Qty,Size", "{d},A,{rest},M\n{d},A,24,L"),
    "a count of what came back": export("Date,SKU,Qty,Returned", "{d},A,{rest},0\n{d},A,24,2"),
    "ways to pay": export("Date,SKU,Qty,Settled by", "{d},A,{rest},Invoice\n{d},A,24,Bank transfer"),
    "stages as statuses": export("Date,SKU,Qty,Status", "{d},A,{rest},Order\n{d},A,24,Invoice"),
    "equal by chance": export("Date,SKU,Qty,Channel", "{d},A,{rest},Web\n{d},A,12,Phone\n{d},A,12,Fax"),
    "two customers who buy alike": export("Date,SKU,Qty,Customer", "{d},A,{q},Ann\n{d},B,{q},Ann\n{d},B,{q},Bob"),
    "one unit in two spellings": export("Datum;Artikel;Antal;Enhet", "{d};A;{rest};st\n{d};A;24;styck"),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_following_each_refusal_leads_to_the_true_demand(cli, write, tmp_path, name):
    command = ["estimate", write("sales.csv", DOUBTFUL[name]), "-o", tmp_path / "out.csv", *TWO_WEEKS]
    result = cli(*command)
    assert result.code == 2
    for _ in range(2):  # one for a header, and one for the rows
        advice = re.split(r"or give|If they are returns", result.err.partition("error:")[2])[0]
        command += shlex.split(" ".join(re.findall(r'--[a-z-]+ (?:\w+=)?(?:"[^"]*"|[\w.-]*\w)', advice)))
        result = cli(*command)
    assert result.code == 0
    assert pd.read_csv(tmp_path / "out.csv", index_col="item").demand["A"] == pytest.approx(30 * 365 / 7)


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_program_can_follow_each_refusal_by_its_settings(read, name):
    keywords = {}
    for _ in range(2):
        try:
            read(DOUBTFUL[name], **keywords)
        except InputError as error:
            (found,) = error.diagnostics
            assert found.code != "bad-input"
            for part in found.text.parts:
                if not isinstance(part, str):
                    keywords[part.name] = part.value
                elif re.search("or give|If they are returns", part):
                    break
    assert keywords
    assert read(DOUBTFUL[name], **keywords)[0].to_frame().loc["A"].mean() == pytest.approx(30)


@pytest.mark.parametrize("name", READABLE)
def test_a_plain_export_is_read_without_a_warning(read, name):
    history, told = read(READABLE[name])
    assert (history.period, history.to_frame().loc["A"].tolist(), told) == ("week", QUANTITIES, "")


@pytest.mark.parametrize(("header", "period"), [("Week", "week"), ("Month", "month"), ("Period", "month")])
def test_the_header_says_what_numbers_up_to_twelve_count(read, header, period):
    sales = f"{header},SKU,Qty\n" + "".join(f"2024-{number:02},A,5\n" for number in range(1, 13))
    assert read(sales)[0].period == period


def test_one_thirteenth_month_makes_no_weeks(read):
    with pytest.raises(InputError, match="date cannot be read: item 'A' has '2024-13'"):
        read("Period,SKU,Qty\n" + "".join(f"2024-{number:02},A,5\n" for number in range(1, 14)))


@pytest.mark.parametrize(
    "sales",
    [
        f"Summe von Menge;Spalten\nZeilenbeschriftungen;{MONTHS};Gesamtergebnis\nA;{SIX_MONTHS};600\n",
        f";2024;;;;;;2024 Total;Grand Total\nRow Labels;{MONTHS};;\nA;{SIX_MONTHS};600;600\n",
        f"Category;SKU;{MONTHS}\nTools;A;{SIX_MONTHS}\nTools Total;;{SIX_MONTHS}\n",
        "SKU;Jan 2024;Feb 2024;Mar 2024;Q1 2024;Apr 2024;May 2024;Jun 2024;Q2 2024\nA;100;104;96;300;100;104;96;300\n",
    ],
)
def test_a_pivot_table_is_read_without_its_totals(read, sales):
    history, _ = read(sales)
    assert (history.items.tolist(), history.demand.tolist()) == (["A"], [[100, 104, 96, 100, 104, 96]])


@pytest.mark.parametrize(
    "sales",
    [
        f";Actual;;;Forecast;;\nSKU;{MONTHS}\nA;100;104;96;500;500;500\n",
        ";Jan;;Feb;;Mar;\nSKU" + ";Forecast;Actual" * 3 + "\nA;500;100;500;104;500;96\n",
        ";Qty;;;Revenue;;\nSKU" + ";Jan;Feb;Mar" * 2 + "\nA;100;104;96;2500;2600;2400\n",
        "Sales forecast workbook;;;\nSKU;Jan;Feb;Mar\nA;100;104;96\n",
    ],
)
def test_forecasts_and_revenue_beside_the_sales_are_no_demand(read, sales):
    assert read(sales)[0].demand.tolist() == [[100, 104, 96]]


def test_types_that_are_not_understood_get_a_warning(read):
    assert "whatever their 'Type': 'S', 'P'" in read(export("Date,SKU,Qty,Type", "{d},A,{q},S", "{d},A,90,P"))[1]


def test_a_reversal_with_the_sign_of_a_sale_is_named(read):
    with pytest.raises(InputError, match="'602' have the sign of a sale"):
        read(export(SAP, "A,601,{d},{q}", "A,602,{d},5"))


def test_sales_beside_a_currency_are_money(read):
    with pytest.raises(InputError, match="looks like money"):
        read(export("Date,SKU,Sales,Currency", "{d},A,750,USD"))


def test_a_row_for_each_item_and_year(read):
    rows = [("A", 2024, 8, 20), ("A", 2023, 7, 10), ("B", 2024, 3, 5)]
    lines = [f"{item};{year};{cost}" + f";{sold}" * 12 + f";{12 * sold}" for item, year, cost, sold in rows]
    history, _ = read("\n".join([f"SKU;Year;Unit cost;{MONTHS};Jul;Aug;Sep;Oct;Nov;Dec;Total", *lines]))
    assert history.demand.tolist() == [[10] * 12 + [20] * 12, [0] * 12 + [5] * 12]
    assert (history.start, history.attributes["unit_cost"].tolist()) == (datetime.date(2023, 1, 1), [8, 3])


def test_an_item_may_be_called_total(read):
    sales = f"Product;Brand;{MONTHS}\nColgate Total;Colgate;;1;2;3;4;5\nMax;Colgate;{SIX_MONTHS}\nB;Own;{SIX_MONTHS}\n"
    assert read(sales)[0].items.tolist() == ["Colgate Total", "Max", "B"]


def test_sales_under_a_heading_for_each_product(read):
    groups = [export(f"{name},,,", ",{d},Amy,{q}") + f"Total for {name},,,540\n" for name in "AB"]
    history, _ = read(",Date,Name,Qty\n" + "".join(groups))
    assert (history.items.tolist(), history.demand.tolist()) == (["A", "B"], [QUANTITIES] * 2)


@pytest.mark.parametrize(
    ("months", "start"), [(("Jan 2024", "Feb 2024"), datetime.date(2024, 1, 1)), (("Januar", "Februar"), None)]
)
def test_days_under_their_months(read, months, start):
    days = ";".join(map(str, [*range(1, 32), *range(1, 30)]))
    history, _ = read(f"SKU;{months[0]}{';' * 31}{months[1]}{';' * 28}\n;{days}\nA{';9;10;11' * 20}\n")
    assert (history.period, history.start, history.demand.tolist()) == ("day", start, [[9, 10, 11] * 20])


def test_a_column_an_item_beside_text(read):
    history, told = read(export("Date,A,B,Shift lead", "{d},{q},4,Kim"))
    assert (history.items.tolist(), history.demand[0].tolist()) == (["A", "B"], QUANTITIES)
    assert "left out 'Shift lead'" in told


def test_a_quantity_beside_an_unknown_item_column_is_no_item(read):
    with pytest.raises(InputError, match="'quantity': HEADER"):
        read(export("Date,Tuote,Määrä", "{d},A,{q}"))


def test_sizes_that_a_till_pools_are_told(read):
    assert "columns={'item': 'SKU'}" in read(weekly("Date,Item,SKU,Qty", "Latte,L-1,2", "Latte,L-2,3"))[1]


def test_each_items_case_may_stand_in_the_item_sheet(read):
    sales = weekly("Date,Store,SKU,Qty,UOM", "1,A,6,EA", "1,A,1,CS", "1,B,1,EA", "1,B,2,CS")
    sheet = "SKU,Units per case\nB,6\nA,24\n"
    with pytest.raises(InputError, match="'CS': 'Units per case'"):
        read(sales, items=sheet)
    for key in ("SKU", "Store,SKU"):
        history, _ = read(sales, items=sheet, key=key, unit_sizes={"CS": "Units per case"})
        assert history.demand[:, 0].tolist() == [30, 13]
    with pytest.raises(InputError, match="Item 'B' is sold by the 'CS'"):
        read(sales, items="SKU,Units per case\nA,24\n", unit_sizes={"CS": "Units per case"})


@pytest.mark.parametrize(
    "sheet",
    [
        "Artikel;Lieferzeit (Arbeitstage)\nA;10",
        "Article;Délai (jours ouvrés)\nA;10",
        "Producto;Plazo de entrega (días hábiles)\nA;10",
        "Artikel;Ledtid\nA;2 veckor",
        "No.,Lead Time Calculation\nA,2W",
        "Article;Date de commande;Date de réception\nA;2024-01-01;2024-01-08\nA;2024-02-01;2024-02-22",
    ],
)
def test_lead_times_in_other_words(read, sheet):
    assert read(weekly("Date,SKU,Qty", "A,5"), items=sheet)[0].attributes["lead_time_days"].tolist() == pytest.approx(
        [14]
    )


@pytest.mark.parametrize(("own", "other"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_names_match_however_their_accents_are_stored(read, own, other):
    name, same_name = (unicodedata.normalize(form, "Café") for form in (own, other))
    history, told = read(weekly("Date,SKU,Qty", f"{name},5"), items=f"SKU,Unit cost\n{same_name},3\n")
    assert (history.items.tolist(), history.attributes["unit_cost"].tolist(), told) == ([name], [3], "")
    assert "how an accent is stored" in read(weekly("Date,SKU,Qty", f"{name},5", f"{same_name},5"))[1]


@pytest.mark.parametrize(
    ("header", "cell", "columns"),
    [
        ("Holding cost/unit/month", 1, {}),
        ("Monthly holding cost per unit", 1, {}),
        ("Holding cost (% per month)", 2.5, {}),
        ("Holding cost (p.m.)", 1, {"holding_cost": "Holding cost (p.m.)"}),
        ("Lagerkosten monatlich", 1, {"holding_cost": "Lagerkosten monatlich"}),
    ],
)
def test_a_monthly_holding_cost_is_made_yearly(read, header, cell, columns):
    history, _ = read(weekly("Date,SKU,Qty", "A,5"), items=f"SKU,Unit cost,{header}\nA,40,{cell}\n", columns=columns)
    assert history.attributes["holding_cost"].tolist() == pytest.approx([12])
