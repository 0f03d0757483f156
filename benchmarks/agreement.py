"""Compare enumeration, Gurobi, HiGHS, the bound and the search on seeded random tiny problems.

    python benchmarks/agreement.py [--problems 300] [--first-seed 0] [--moves 200000]

Exits 1 on any disagreement, or if the search finds fewer than 95% of the optima.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.agreement import compare
from support.tiny import tiny_network, tiny_problem

SEARCH_TARGET = 0.95


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", type=int, default=300, help="lines, and as many networks")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--moves", type=int, default=200_000, help="for the search, per problem")
    args = parser.parse_args()

    feasible = optima = disagreements = 0
    seeds = range(args.first_seed, args.first_seed + args.problems)
    problems = [draw(seed) for draw in (tiny_problem, tiny_network) for seed in seeds]
    for problem in problems:
        result = compare(problem, args.moves)
        feasible += result.feasible
        optima += result.search_found_optimum
        disagreements += bool(result.disagreements)
        for disagreement in result.disagreements:
            print(f"{problem.name}: {disagreement}", file=sys.stderr)
        if result.feasible and not result.search_found_optimum:
            print(f"{problem.name}: the search misses the optimum", file=sys.stderr)
    print(f"{len(problems)} problems, {feasible} with a timetable")
    print(f"{disagreements} with a disagreement")
    print(f"the search finds the optimum of {optima} ({optima / max(feasible, 1):.1%})")
    return int(disagreements > 0 or optima < SEARCH_TARGET * feasible)


if __name__ == "__main__":
    sys.exit(main())
