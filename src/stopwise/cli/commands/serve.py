"""`stopwise serve`: a Prefect server, a pool, the deployments and a worker, until Ctrl-C."""

import argparse
import signal
from contextlib import suppress

from stopwise.cli.flags import add_home, whole_number
from stopwise.cli.output import say
from stopwise.model.workspace import Workspace


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=whole_number(0, 65535),
        default=4200,
        help="on 127.0.0.1; 0 takes a free one; unused with a team's server (default: 4200)",
    )
    add_home(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.runtime.environment import read_deployments
    from stopwise.runtime.server import server_for_the_schedule

    workspace = Workspace.at(args.home)
    declared = read_deployments(workspace)
    # A service manager's stop is a Ctrl-C, and a shell's `&` must not switch Ctrl-C off.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)

    def announce(deployments: list[str]) -> None:
        print(f"Serving {workspace.home} on {server.shown}")
        print(f"Deployments: {', '.join(deployments)}. Ctrl-C stops.", flush=True)

    say("Starting Prefect...")
    with suppress(KeyboardInterrupt), server_for_the_schedule(workspace, args.port) as server:
        from stopwise.runtime.service import serve  # only now are Prefect's settings final

        say("Deploying prefect.yaml...")
        serve(workspace, server, declared, say, announce)
    say("Stopped.")
    return 0
