"""`stopwise serve`: a Prefect server, a pool, the deployments and a worker, until Ctrl-C."""

import argparse
import signal
import time
from contextlib import suppress

from stopwise.cli.flags import add_home, whole_number
from stopwise.cli.output import say
from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=whole_number(0, 65535),
        default=4200,
        help="on 127.0.0.1; 0 takes a free one; unused if PREFECT_API_URL is set (default: 4200)",
    )
    add_home(parser)


def run(args: argparse.Namespace) -> int:
    from stopwise.runtime.schedule import deploy, read_schedule, workers
    from stopwise.runtime.server import server_for_the_schedule

    workspace = Workspace.at(args.home)
    schedule = read_schedule(workspace)
    # A service manager's stop is a Ctrl-C, and a shell's `&` must not switch Ctrl-C off.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    say("Starting Prefect...")
    with suppress(KeyboardInterrupt), server_for_the_schedule(workspace, args.port) as server:
        say("Deploying prefect.yaml...")
        deploy(workspace, schedule)
        with workers(schedule) as working:
            print(f"Serving {workspace.home} on {server.url.removesuffix('/api')}")
            print(f"Deployments: {', '.join(schedule.deployments)}. Ctrl-C stops.", flush=True)
            while server.alive() and working():
                time.sleep(0.5)
            ended = "worker" if server.alive() else "server"
            raise StopwiseError(f"The Prefect {ended} ended. Start `stopwise serve` again.")
    say("Stopped.")
    return 0
