"""From a result to its file: `write`, and the steps behind it, which the command line shares."""

from pathlib import Path
from typing import TYPE_CHECKING

from pyomo_inv.files.dat import dat_pieces
from pyomo_inv.files.erp import erp_table, odoo_19_tables
from pyomo_inv.files.orders import ORDER_SUFFIXES, write_orders
from pyomo_inv.files.plans import (
    PLAN_SUFFIXES,
    promise_sheets,
    solution_sheets,
    todays_sheets,
    warn_of_apostrophes,
    write_purchase_list,
)
from pyomo_inv.files.writing import TABLE_SUFFIXES, Columns, check_target, replacing, write_json, write_table
from pyomo_inv.model.instance import Instance, model_of, purchasing_of, sources_of
from pyomo_inv.model.solution import Solution, item_table
from pyomo_inv.planning.terms import REORDER_POINT
from pyomo_inv.project.settings import Settings
from pyomo_inv.support.diagnostics import Notes, Setting, Wording, as_json
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import first_few, listing

if TYPE_CHECKING:  # an instance or a solution is written without loading all that a plan needs
    from pyomo_inv.planning.plan import Plan

INSTANCE_SUFFIXES = (".dat", *TABLE_SUFFIXES)


def write(
    instance: "Instance | Solution | Plan",
    path: str | Path,
    *,
    format: str | None = None,
    odoo_units: str | Path | None = None,
    orders_format: str | None = None,
) -> None:
    """Write an instance, a solution or a plan. The file's suffix sets its type.

    Args:
        instance: An Instance goes to a .dat file that reads back as it, or to a table of the items alone. A Solution
            or a Plan goes to a table, a workbook or JSON. A Plan's workbook has today's orders and alerts too.
        path: The file, which appears whole or not at all. It cannot be one that the first argument was read from.
        format: For a policy in whole units, an ERP system's import columns, such as "odoo-18".
        odoo_units: With the format "odoo-19", a second file, for the units of measure by which it orders exactly Q.
        orders_format: For a Plan, write today's orders alone: "odoo" for draft purchase orders, or "sheets" for a
            workbook with a sheet to send to each supplier.

    >>> import tempfile
    >>> from pyomo_inv import read
    >>> table = dict(item=["bolt"], demand=1200, lead_time_demand=46, lead_time_demand_sd=14)
    >>> instance = Instance.from_table(table | dict(order_cost=15, holding_cost=1), fill_rate=0.98)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(instance, Path(folder, "bolt.dat"))
    ...     list(read(Path(folder, "bolt.dat")).limits)
    ['fill_rate']
    """
    path, units_path, notes = Path(path), Path(odoo_units) if odoo_units else None, Notes()
    check_odoo_units(format, units_path)
    if Settings.of({"orders_format": orders_format}).orders_format:
        if format is not None or isinstance(instance, Instance | Solution):
            raise InputError(Setting("orders_format") + " is for a Plan's orders, in a file of their own.")
        check_target(path, ORDER_SUFFIXES[str(orders_format)], sources_of(_with_policy(instance).instance))
        write_todays_orders(instance, orders_format, path, notes)
    elif isinstance(instance, Instance):
        if format is not None:
            raise InputError(Setting("format") + " is for a plan. Solve the instance, and write its Solution.")
        check_target(path, INSTANCE_SUFFIXES, sources_of(instance))
        write_instance(instance, path, notes)
    else:
        inputs = sources_of(_with_policy(instance).instance)
        check_target(path, PLAN_SUFFIXES if format is None else TABLE_SUFFIXES, inputs)
        if units_path:
            check_target(units_path, TABLE_SUFFIXES, inputs, other_outputs=[path])
        if format is None:
            write_result(instance, path)
        else:
            rules, units = erp_export(instance, format, path, units_path, notes)
            if units_path:
                write_table(units_path, units, "units")
            write_table(path, rules, "plan")
    notes.emit()


def write_todays_orders(plan: "Plan", form: str | None, path: Path, notes: Notes) -> None:
    """Of a plan that has a policy, in one of the forms of `orders_format` or else as our own purchase list."""
    from pyomo_inv.planning.plan import NO_STOCK

    if plan.today is None or plan.evidence is None:
        raise InputError(NO_STOCK, code="no-stock")
    if form is None:
        write_purchase_list(plan.today, plan.evidence, path, notes, _term_sheets(plan, path))
    else:
        write_orders(plan, plan.today, form, path, notes)


def _term_sheets(plan: "Plan", path: Path) -> dict[str, Columns]:
    from pyomo_inv.planning.plan import term_costs_of

    costs = term_costs_of(plan) if path.suffix.lower() == ".xlsx" else None
    return {} if costs is None else {"term costs": costs}


def write_instance(instance: Instance, path: Path, notes: Notes) -> None:
    if purchasing_of(instance):
        notes.warn(
            "not-written", f"{path} holds the items but not their suppliers' terms and offers. Keep those files."
        )
    if path.suffix.lower() == ".dat":
        with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
            file.writelines(dat_pieces(instance))
        return
    for lost, is_there in (("the limits", instance.limits), ("their demand model", not model_of(instance).is_normal)):
        if is_there:
            notes.warn("not-written", f"{path} holds the items but not {lost}: only a .dat file holds both.")
    write_table(path, {"item": instance.items, **instance.columns}, "items")


def write_result(result: "Solution | Plan", path: Path, wording: Wording = str) -> None:
    """A result that has a policy, in our own columns."""
    solution = solution_of(result)
    if path.suffix.lower() == ".json":
        write_json(path, result.to_dict() | as_json(solution.diagnostics, wording))
        return
    today = None if isinstance(result, Solution) else result.today
    sheets = (todays_sheets(today) if today else {}) | solution_sheets(solution)
    if not isinstance(result, Solution) and result.evidence:
        sheets |= promise_sheets(result.evidence) | _term_sheets(result, path)
    write_table(path, item_table(solution), "plan", sheets)


def erp_export(
    result: "Solution | Plan", system: str, path: Path | None, units_path: Path | None, notes: Notes
) -> tuple[Columns, Columns]:
    """The reordering rules for `path`, which is None for standard output, and any units for `units_path`."""
    solution, items = solution_of(result), None if isinstance(result, Solution) else result.items
    if not isinstance(result, Solution) and result.ordering and result.ordering.is_more_than_r_and_q:
        text = "The promise is for orders that heed events and the stock to come, but the ERP system will order by "
        notes.warn(
            "rule-not-exported",
            text + "r and Q alone. Plan for that with " + Setting("order_rule", REORDER_POINT) + ".",
        )
    _warn_of_lost_terms(solution, notes)
    if units_path:
        rules, units = odoo_19_tables(solution, notes, items)
        notes.note("import-units-first", f"Import {units_path} into Odoo's Units & Packagings before the rules.")
    else:
        rules, units = erp_table(solution, system, notes, items), {}
    warn_of_apostrophes(rules, path, notes)
    return rules, units


def _warn_of_lost_terms(solution: Solution, notes: Notes) -> None:
    if (purchasing := purchasing_of(solution.instance)) is None:
        return
    suppliers = purchasing.suppliers
    terms = {"fixed_cost": suppliers.fixed_cost > 0, "freight": suppliers.freight > 0, **suppliers.terms_of_the_rule}
    if lost := [name for name, has_it in terms.items() if has_it.any()]:
        text = f"Reordering rules cannot express a joint order, so the suppliers' {listing(lost)} are lost. The system "
        text += "will order each item alone as soon as it is at r, which was set to last until its supplier's next "
        text += "order. That means more orders, smaller ones and more stock. Import today's orders instead, with "
        notes.warn("joint-orders-not-exported", text + Setting("orders_format", "odoo") + ".")
    if purchasing.has_rivals.any():
        names = first_few(solution.instance.items[purchasing.has_rivals])
        notes.warn("supplier-not-exported", f"The rules do not say who supplies {names}. Put the chosen one first.")


def check_odoo_units(system: str | None, units_path: object) -> None:
    if units_path and system != "odoo-19":
        advice = Setting("odoo_units") + " is for " + Setting("format", "odoo-19")
        raise InputError(advice + ". The other formats need no units.", code="bad-setting")


def solution_of(result: "Solution | Plan") -> Solution:
    return result if isinstance(result, Solution) else result.solution


def _with_policy(result: object) -> Solution:
    """The solution of whatever `write` was given, if that is a result and has a policy."""
    solution = getattr(result, "solution", result)
    if not isinstance(solution, Solution):
        raise InputError(f"write takes an Instance, a Solution or a Plan, not a {type(result).__name__}.")
    if not solution.per_item:
        raise InputError(f"The solution is {solution.status}, and has no plan to write. {solution.message}")
    return solution
