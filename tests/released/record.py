"""Record a release: the files that it writes, and its public surface.

Add the release to `surface.RELEASES`. Then run this with the release installed, or first on
PYTHONPATH, and never to make a failing test pass:

    PYTHONPATH=RELEASED_CHECKOUT python tests/released/record.py
"""

import json
from datetime import date, timedelta

import surface
from surface import NEWEST as FILES

import pyomo_inv as inv
from pyomo_inv.cli import COMMANDS

# Names that a careless reader would turn into a number, split, run as a formula or garble.
ITEMS = {
    "item": ["00123", "B 7, large", "=A1", "Crème", "idle"],
    "demand": [695, 664.5, 1200, 90, 0],
    "lead_time_demand": [48, 52.25, 100, 7, 0],
    "lead_time_demand_sd": [2, 6.5, 30, 0, 0],
    "order_cost": [51, 27, 8, 15, 10],
    "holding_cost": [15, 18, 0.225, 2, 1],
    "unit_cost": [75, 90, 1.5, 10, 5],
    "price": [97.5, 117, 2.25, 14, 6],
    "unit_space": [4, 3, 0.5, 1, 1],
    "backorder_cost": [13, 10, 7.5, 4, 1],
    "goodwill_cost": [5, 0, 1, 2, 0],
    "backorder_fraction": [0.5, 1, 0, 0.8, 1],
    "min_service": [0.5, 0.9, None, 0.5, None],
    "min_order": [None, 20, None, None, None],
    "max_order": [None, None, 250, None, None],
    "zone": ["cold", "cold", "dry", None, "dry"],
}
LIMITS = """name,measure,bound,weight,where
cold room,peak_stock,350,unit_space,zone=cold
dry fill,fill_rate,99%,,zone=dry
"""
SHEET = """SKU,Unit cost,Lead time (days),Pack size
007,14.2,14,6
tea,1.35,21,
new,3,7,1
"""
LONG_SHEET = """SKU,Description,Supplier,Unit cost,Lead time (days),Pack size,Shelf life (days)
007,Espresso,Roaster,14.2,14,6,
tea,=Assam,Leaf & Co,1.35,21,,400
Crème,Cream,Leaf & Co,3,7,4,
mug,Mug,Roaster,5,7,1,
old,Tin,Roaster,2,7,1,
"""
STANDARD = ("space", "budget", "service", "max_orders", "fill_rate")
PLAN_SUFFIXES = ("csv", "tsv", "xlsx", "parquet", "json")
TABLE_SUFFIXES = ("csv", "tsv", "xlsx", "parquet")


def write_inputs():
    """What users write themselves."""
    weeks = [date(2024, 1, 1) + timedelta(weeks=week) for week in range(16)]
    sales = [f"{day},007,{20 + 7 * week % 11}\n{day},tea,{3 * week % 5}\n" for week, day in enumerate(weeks)]
    weeks = [date(2024, 1, 1) + timedelta(weeks=week) for week in range(60)]
    long_sales = [
        f"{day},007,{20 + 7 * week % 11}\n{day},tea,{3 * week % 5}\n{day},Crème,{9 + 5 * week % 13}\n"
        f"{day},mug,{2 + week % 3}\n{day},old,{5 * (week < 8)}\n"
        for week, day in enumerate(weeks)
    ]
    texts = {
        "long_sheet.csv": LONG_SHEET,
        "long_sales.csv": "Date,SKU,Quantity\n" + "".join(long_sales),
        "stock.csv": "SKU,On hand\n007,3\ntea,0\nCrème,1\nmug,900\nold,7\n",
        "open_orders.csv": "PO,SKU,Quantity,Due\nP1,007,6,2025-02-10\nP2,Crème,4,2025-03-03\n",
        "today.csv": "SKU,Reorder level,Reorder qty\n007,90,60\ntea,10,50\nCrème,40,80\nmug,8,20\nold,0,1\n",
        "limits.csv": LIMITS,
        "loose.csv": LIMITS.replace("350", "1000000").replace("99%", "0"),
        "sheet.csv": SHEET,
        "sales.csv": "Date,SKU,Quantity\n" + "".join(sales),
    }
    for name, text in texts.items():
        (FILES / name).write_text(text, encoding="utf-8")


def write_outputs():
    """What the release writes."""
    table = inv.Instance.from_table(ITEMS)
    for suffix in TABLE_SUFFIXES:
        inv.write(table, FILES / f"items.{suffix}")
    instance = inv.read(FILES / "items.csv", limits=FILES / "limits.csv", space=520, service=0.95)
    inv.write(instance, FILES / "items.dat")
    lines = [f"solve items.dat -o plan.{suffix}" for suffix in PLAN_SUFFIXES]
    lines += [f"{surface.ESTIMATE} -o estimated.{suffix}" for suffix in TABLE_SUFFIXES]
    counts = inv.read(FILES / "items.dat", demand_model="negative-binomial", review_days=7).with_limits([])
    inv.write(counts.with_bounds(fill_rate=0.95), FILES / "counts.dat")
    lines += [f"{surface.PLAN} -o planned.{suffix}" for suffix in PLAN_SUFFIXES]
    lines += [f"{surface.PLAN} --forecast forecast.{suffix} --orders orders.{suffix}" for suffix in TABLE_SUFFIXES]
    lines += [f"{surface.PLAN} --format {system} -o {system}.csv" for system in surface.ERP_FORMATS]
    lines.append("generate 4 --seed 1 --family catalogue --limit-share 0.8 -o generated.dat")
    for line in lines:
        assert surface.run(line).code == 0, line


def contents(path):
    instance = inv.read(path)
    limits = [[each.name, each.measure, each.bound, each.weight, each.where] for each in instance.limits.values()]
    columns = {name: [str(cell) for cell in cells.tolist()] for name, cells in instance.columns.items()}
    found = {"items": instance.items.tolist(), "columns": columns, "limits": limits, "cost": surface.optimum(instance)}
    return found | {"demand model": [instance.demand_model, instance.review_days]}


def record():
    printed = {line: surface.run(line) for line in [*surface.COMMAND_LINES, surface.TUNE]}
    stems = ("items", "estimated", "generated", "counts", "forecast")
    instances = sorted(path for stem in stems for path in FILES.glob(f"{stem}.*"))
    return {
        "names": surface.names(),
        "signatures": surface.signatures(),
        "keywords": [name for name, *_ in surface.parameters("pyomo_inv:read_history")[1:]] + list(STANDARD),
        "attributes": surface.attributes(),
        "methods": surface.methods(),
        "flags": {command: surface.flags(command) for command in COMMANDS},
        "exit codes": {line: printed[line].code for line in surface.COMMAND_LINES},
        "json keys": {line: surface.json_keys(each.text) for line, each in printed.items() if "--json" in line},
        "instances": {path.name: contents(path) for path in instances},
    }


def lines_of(value, depth=3):
    """JSON with one entry a line, down to `depth`, so that it can be read and compared."""
    if not depth or not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    entries = [f"{json.dumps(key)}: {lines_of(inner, depth - 1)}" for key, inner in value.items()]
    return "{\n " + ",\n".join(entries).replace("\n", "\n ") + "\n}"


if __name__ == "__main__":
    FILES.mkdir(exist_ok=True)
    write_inputs()
    write_outputs()
    (FILES / "recorded.json").write_text(lines_of(record()) + "\n", encoding="utf-8")
