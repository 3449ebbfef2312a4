"""`solve`, which runs a method and has its answer judged."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from pyomo_inv.methods import DEFAULT_METHOD, METHODS
from pyomo_inv.model.evaluation import evaluate_policy
from pyomo_inv.model.instance import Instance, purchasing_of, require_normal
from pyomo_inv.model.item_checks import in_whole_units, unsolvable_faults
from pyomo_inv.model.solution import Solution, relative_gap, with_diagnostics
from pyomo_inv.solvers import our_heuristics
from pyomo_inv.solvers.continuous.branching import WORK_A_SECOND, Search
from pyomo_inv.solvers.continuous.priced import NormalItems
from pyomo_inv.solvers.dual.problem import Problem
from pyomo_inv.solvers.lagrangian import obvious_outcome, outcome_of, start_prices
from pyomo_inv.solvers.options import DEFAULT_GAP, SOME_INTERVALS, WIDE_GAP, Options, Outcome, deaf_to_stop
from pyomo_inv.support.diagnostics import diagnostic
from pyomo_inv.support.errors import InputError
from pyomo_inv.support.phrases import percent, suggestion
from pyomo_inv.support.progress import OnProgress, ShouldStop, watched

# The proof of a method that has none of its own gets this much work, which settles a small instance.
_PROOF_WORK = 2 * WORK_A_SECOND
# It gets this long even where the method has used up a time limit.
_LEAST_PROOF_SECONDS = 1.0


def solve(
    instance: Instance,
    method: str = DEFAULT_METHOD,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    whole_units: bool | None = None,
    seed: int = 0,
    solver: str | None = None,
    verbose: bool = False,
    start: Solution | None = None,
    progress: OnProgress | None = None,
    stop: ShouldStop | None = None,
) -> Solution:
    """Find the policy of least yearly cost, and prove how far from the best it can be.

    Args:
        instance: The items and their limits.
        method: "lagrangian", "ipopt", "hadley-whitin", "annealing" or "annealing-paper".
        gap: The relative gap within which a policy is `optimal`.
        time_limit: After these seconds, the best feasible policy comes back with its true gap, or the advice that is
            known so far. A first policy and a first bound are completed even if they take longer, and the bound
            for a heuristic may take a second more. Without a time limit the work is counted and not timed, so the
            same input gives the same result.
        whole_units: Whether to order whole packs at whole reorder points. That is the default where there is a
            `pack_size` column, and the only way under a demand model other than the normal.
        seed: For the annealers.
        solver: For the method "ipopt": the way to IPOPT, or the name of another Pyomo solver.
        verbose: Whether to log the search on standard error.
        start: A solution under similar limits, whose shadow prices speed up the search.
        progress: A function that is called now and then with a few words on the step under way, and with the share of
            that step which is done, or None if that is not known.
        stop: A function that is called now and then with no arguments. Once it returns true, it must keep doing so.
            Then, as on Ctrl-C, the best policy so far comes back with its true gap, and `interrupted` is True. If
            there is none yet, the status is "failed". On large instances, other threads may call both functions.

    Returns:
        The solution, whose `status` says what is proved. If its gap is above 1%, its `message` says why.

    >>> from pyomo_inv import Instance
    >>> table = dict(demand=1300, lead_time_demand=108, lead_time_demand_sd=43, order_cost=8, holding_cost=0.225)
    >>> solution = solve(Instance.from_table(table, service=0.95), whole_units=True)
    >>> solution.status, solution.order_quantity, solution.reorder_point
    ('optimal', array([304.]), array([179.]))
    """
    if not isinstance(instance, Instance):
        raise InputError(f"solve takes an Instance, not a {type(instance).__name__}. Use read or Instance.from_table.")
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(method, METHODS)}")
    if solver is not None and method != "ipopt":
        raise InputError(f"The method {method!r} uses no solver. Choose the method 'ipopt' to use {solver!r}.")
    if isinstance(whole_units, str) or isinstance(verbose, str):  # "False" would count as true
        raise InputError("whole_units and verbose must be True or False, without quotes.", code="bad-setting")
    if not METHODS[method].any_demand_model:
        require_normal(instance, f"The method {method!r}")
    whole_units = in_whole_units(instance, whole_units)
    run = _method(method)
    prices = {name: use.shadow_price or 0.0 for name, use in start.limits.items()} if start else {}
    options = Options(gap, time_limit, seed, solver, verbose, prices)
    if faults := unsolvable_faults(instance, whole_units):
        raise InputError(*faults)

    def solve_items(items: Instance, own: Options) -> Outcome:
        if not whole_units:
            return run(items, own)
        # Imported here, since HiGHS takes a while to load. The default method's prices are the search's own start.
        from pyomo_inv.solvers.discrete.solve import solve as solve_whole

        return solve_whole(items, own, None if method == DEFAULT_METHOD else run)

    with watched(progress, stop):
        if purchasing_of(instance) is None:
            outcome = solve_items(instance, options)
        else:
            from pyomo_inv.solvers.purchasing.search import solve as solve_with_terms  # likewise

            outcome = solve_with_terms(instance, options, solve_items, whole_units)
    return replace(_judged(instance, outcome, method, gap), seconds=options.seconds_used)


def load(address: str) -> Any:
    """The function at "module:name".

    A module that we ship in `heuristics` is found even where a user's own code goes by that name.
    """
    module, name = address.split(":")
    package, _, member = module.partition(".")
    is_ours = package == "heuristics" and (our_heuristics.FOLDER / f"{member}.py").is_file()
    if is_ours and not _program_imported_ours():
        module = f"{our_heuristics.__name__}.{member}"
    return getattr(import_module(module), name)


def _program_imported_ours() -> bool:
    """If so, it gets the modules that it holds, with whatever it has set in them."""
    folders = list(getattr(sys.modules.get("heuristics"), "__path__", []))
    return bool(folders) and Path(folders[0]).resolve() == our_heuristics.FOLDER


def _method(name: str) -> Callable[[Instance, Options], Outcome]:
    """The method's function, made to return a lower bound whether or not it proves one itself."""
    run = load(METHODS[name].function)

    def run_and_prove(instance: Instance, options: Options) -> Outcome:
        outcome = run(instance, options)
        if outcome.lower_bound is None and not outcome.interrupted:
            seconds = None if options.time_limit is None else max(options.seconds_left, _LEAST_PROOF_SECONDS)
            outcome = _proved(instance, outcome, Options(options.gap, seconds, start_prices=options.start_prices))
        if outcome.interrupted and outcome.policy and outcome.lower_bound in (None, -math.inf):
            with deaf_to_stop():
                outcome = _proved(instance, outcome, options.with_no_time_left())
        return outcome

    return run_and_prove


def _proved(instance: Instance, outcome: Outcome, options: Options) -> Outcome:
    """The outcome, with the bound and the shadow prices that the default method's search finds with little work."""
    problem = Problem.of(instance)
    proof = obvious_outcome(instance, problem)
    if proof is None:
        search = Search(problem, NormalItems.of(instance, problem), options, _PROOF_WORK)
        proof = outcome_of(instance, search.run(start_prices(instance, problem, options)))
    outcome = replace(outcome, lower_bound=proof.lower_bound, interrupted=outcome.interrupted or proof.interrupted)
    if proof.lower_bound == math.inf:
        return replace(outcome, policy=None, message=proof.message)
    if outcome.policy and proof.policy:
        return replace(outcome, policy=replace(outcome.policy, shadow_prices=proof.policy.shadow_prices))
    return outcome


def _judged(instance: Instance, outcome: Outcome, method: str, tolerance: float) -> Solution:
    run: dict[str, Any] = {"method": method} | {
        name: getattr(outcome, name) for name in ("solver", "history", "interrupted")
    }
    policy, bound = outcome.policy, outcome.lower_bound
    if bound == math.inf:
        return Solution(instance, "infeasible", message=outcome.message, **run)
    bound = None if bound == -math.inf else bound
    if policy is None:
        message = outcome.message or "No feasible policy was found."
        return Solution(instance, "failed", lower_bound=bound, message=message, **run)
    judged = evaluate_policy(instance, policy)
    if judged.status == "infeasible" or judged.cost is None:
        return Solution(instance, "failed", lower_bound=bound, message=judged.message, **run)

    limits = dict(judged.limits)
    if policy.shadow_prices is not None:
        for use, price in zip(judged.limits.values(), policy.shadow_prices, strict=True):
            limits[use.name] = replace(use, shadow_price=max(0.0, float(price)))
    gap = math.inf if bound is None else relative_gap(judged.cost, bound)
    message = outcome.message
    if gap > max(tolerance, WIDE_GAP):
        message = _wide_gap_message(gap, message, method)
    elif gap <= tolerance and outcome.interrupted:  # the last bound has closed the gap after all
        message = ""
    scope = [diagnostic("note", SOME_INTERVALS, outcome.scope)] if outcome.scope else []
    return replace(
        with_diagnostics(judged, [*judged.diagnostics, *scope]),
        status="optimal" if gap <= tolerance else "feasible",
        # A policy that uses the tolerance on a limit can be cheaper than the bound by a hair.
        lower_bound=None if bound is None else min(bound, judged.cost),
        limits=limits,
        message=message,
        **run,
    )


def _wide_gap_message(gap: float, cause: str, method: str) -> str:
    if gap == math.inf:
        return f"{cause} No bound on the cost was proved.".lstrip()
    cause = cause or f"The method {method!r} does not search until the gap is closed, as {DEFAULT_METHOD!r} does."
    return f"{cause} The gap is {percent(gap, 3)}, so a cheaper policy may exist."
