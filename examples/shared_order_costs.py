"""Which suppliers to keep, when each charges for an order however many lines it has, and a contract has a fee."""

import pandas as pd
import pyomo.environ as pyo

import pyomo_inv as inv

PRODUCTS = pd.DataFrame(
    {"demand": [900, 400, 250, 120, 60], "cost": [4.0, 9.0, 15.0, 22.0, 60.0]},
    index=pd.Index(["tape", "glue", "blade", "clamp", "drill"], name="product"),
)
SUPPLIERS = pd.DataFrame(
    {
        "fixed_cost": [15, 60, 400],  # of each order
        "lead_time_days": [4, 14, 60],
        "price_level": [1.08, 1.0, 0.9],
        "fee": [100, 150, 300],  # a year
    },
    index=pd.Index(["local", "national", "overseas"], name="supplier"),
)
NOT_SOLD = {("glue", "overseas"), ("drill", "national")}
SETTINGS = {"holding_rate": 0.25, "demand_model": "poisson", "review_days": 28, "fill_rate": 0.97}

# The host chooses among rows: one for each product and supplier.
rows = PRODUCTS.reset_index().merge(SUPPLIERS.reset_index(), how="cross")
rows = rows[[pair not in NOT_SOLD for pair in zip(rows["product"], rows["supplier"], strict=True)]]
rows = rows.assign(item=rows["product"] + " from " + rows["supplier"], unit_cost=rows["cost"] * rows["price_level"])
list_prices = rows[["item", "unit_cost"]].assign(from_quantity=0)
from_a_quarter = list_prices.assign(from_quantity=rows["demand"] // 4, unit_cost=0.97 * rows["unit_cost"])
offers = pd.concat([list_prices, from_a_quarter], ignore_index=True)

instance = inv.Instance.from_table(
    rows[["item", "supplier", "demand", "lead_time_days"]].assign(order_cost=2),
    suppliers=SUPPLIERS[["fixed_cost"]],
    offers=offers,
    **SETTINGS,
)

host = pyo.ConcreteModel()
host.buy = pyo.Var(list(rows["item"]), domain=pyo.Binary)
host.contract = pyo.Var(list(SUPPLIERS.index), domain=pyo.Binary)
host.rules = pyo.ConstraintList()
for _, rivals in rows.groupby("product"):
    host.rules.add(sum(host.buy[item] for item in rivals["item"]) == 1)
for item, supplier in zip(rows["item"], rows["supplier"], strict=True):
    host.rules.add(host.buy[item] <= host.contract[supplier])

# The block's cost has the goods, the stock, and the fixed costs of each supplier that has an item switched on.
host.stock = inv.LinearInventoryBlock(instance=instance, active=host.buy)
host.total = pyo.Objective(
    expr=host.stock.cost + sum(fee * host.contract[name] for name, fee in SUPPLIERS["fee"].items())
)
result = inv.solve_host(host, gap=1e-3)

print(f"It all costs {result.cost:,.0f} a year: {result.status}.")
for use in host.stock.solution().suppliers.values():
    print(f"Order from the {use.name} supplier about every {use.interval_days:g} days. Products: {use.items}.")
