"""`stopwise check`: the verifier alone."""

import argparse
from pathlib import Path

from stopwise.cli.flags import add_json, add_max_changed_trains, add_max_shift


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM.json")
    parser.add_argument("timetable", type=Path, metavar="T.csv")
    add_max_shift(parser)
    add_max_changed_trains(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.cli.figures import figures_of, read_problem
    from stopwise.cli.output import print_json
    from stopwise.model.timetable import load_timetable
    from stopwise.verifier.check import check

    verdict = check(read_problem(args), load_timetable(args.timetable))
    if args.json:
        faults = [fault._asdict() for fault in verdict.faults]
        print_json({"valid": verdict.valid, "faults": faults} | figures_of(verdict))
    elif verdict.valid:
        print(
            f"{args.timetable} keeps every rule. Objective {verdict.objective:,.1f}: "
            f"{verdict.stops:,} stops, {verdict.travel:,} min of travel, {verdict.dwell:,} of "
            f"dwell and {verdict.deviation:,} of shift."
        )
    else:
        for fault in verdict.faults:
            print(f"{fault.rule}: {fault.message}")
        count = len(verdict.faults)
        print(f"{args.timetable} has {count:,} {'fault' if count == 1 else 'faults'}.")
    if verdict.inherited and not args.json:
        print(
            f"Conflicts inherited from the published timetable: {verdict.inherited_conflicts:,}, "
            f"such as: {verdict.inherited[0].message}."
        )
    return 0 if verdict.valid else 1
