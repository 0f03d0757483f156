"""How the bound grows with time on each problem, alone on one core and with HiGHS.

python benchmarks/bounds.py [--seconds 30] [PROBLEM.json ...]
"""

import argparse
from pathlib import Path
from time import process_time

from stopwise.arrays import ProblemArrays
from stopwise.model.problem_file import load_problem
from stopwise.optimiser.backends.solver import choose_solver
from stopwise.optimiser.bound.pricing import load
from stopwise.optimiser.bound.prove import Bound, prove_bound

MARKS = 1, 3, 10  # CPU-seconds


def measure(path: Path, seconds: float) -> list[str]:
    arrays = ProblemArrays.of(load_problem(path))
    history: list[tuple[float, Bound]] = []
    began = process_time()
    final = prove_bound(
        arrays,
        choose_solver("highs"),
        seconds=seconds,
        on_bound=lambda bound: history.append((process_time() - began, bound)),
    )
    spent = process_time() - began
    plain = history[0][1].objective
    marks = [max((b.objective for at, b in history if at <= mark), default=plain) for mark in MARKS]
    figures = (f"{figure:.1f}" for figure in (plain, *marks, final.objective, spent))
    return [f"`{path.stem}`", *figures, str(final.stops)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=30, help="for each problem")
    args = parser.parse_args()
    load()
    header = ["problem", "plain", *(f"{mark} s" for mark in MARKS), "final", "CPU s", "stops"]
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for path in args.problems or sorted((Path(__file__).parent / "problems").glob("*.json")):
        print("|", " | ".join(measure(path, args.seconds)), "|", flush=True)


if __name__ == "__main__":
    main()
