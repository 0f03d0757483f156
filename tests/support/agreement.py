"""Every engine's answer to one tiny problem, beside the enumeration's."""

from typing import NamedTuple

from stopwise.arrays import ProblemArrays
from stopwise.model.errors import NoTimetableExists
from stopwise.optimiser.backends.solver import choose_solver
from stopwise.optimiser.bound.prove import least_passenger_minutes, prove_bound
from stopwise.optimiser.exact.solve import solve_whole
from stopwise.optimiser.infeasibility.explain import raise_if_impossible
from stopwise.optimiser.search.threads import Search, SearchRequest
from stopwise.verifier.check import check
from support.enumeration import optimum

TOLERANCE = 1e-5


class Comparison(NamedTuple):
    feasible: bool
    search_found_optimum: bool
    disagreements: list


def compare(problem, moves=200_000):
    arrays, found = ProblemArrays.of(problem), optimum(problem)
    best, wrong = found and found[0], []

    def score(who, timetable):
        verdict = check(problem, timetable)
        wrong.extend(f"{who}: {fault.message}" for fault in verdict.faults)
        return verdict.objective

    def expect(who, objective):
        if not _same(objective, best):
            wrong.append(f"{who} has {objective}, the enumeration {best}")

    expect("the verifier", found and score("the enumeration", found[1]))
    for name in "gurobi", "highs":
        choice = choose_solver(name)
        for slots in False, True:
            who = f"{name} with z" if slots else name
            solved = solve_whole(arrays, choice, slots=slots)
            if (solved.solver, solved.status) != (name, "optimal" if found else "infeasible"):
                wrong.append(f"{who}: {solved.solver} ended {solved.status}")
            expect(who, solved.plan and score(who, solved.plan.to_timetable(arrays.problem)))
            expect(f"the bound of {who}", solved.bound)
        passengers = problem.rules.weight_passenger * least_passenger_minutes(arrays)
        bound = prove_bound(arrays, choice, seconds=5).objective + passengers
        if found and bound > best + TOLERANCE:
            wrong.append(f"the bound under {name} is {bound}, above {best}")

    try:
        raise_if_impossible(arrays, choose_solver("highs"), seconds=None)
        if not found:
            wrong.append("no conflict is reported")
    except NoTimetableExists as conflict:
        if found:
            wrong.append(f"a conflict is reported: {conflict}")

    plans = []
    search = Search(arrays, seed=1, threads=1, start=None)
    search.run(SearchRequest(60, moves, plans.append, should_stop=lambda: False))
    searched = min(
        (score("the search", plan.to_timetable(arrays.problem)) for plan in plans), default=None
    )
    return Comparison(bool(found), bool(found) and _same(searched, best), wrong)


def _same(one, other):
    return one is other if None in (one, other) else abs(one - other) < TOLERANCE
