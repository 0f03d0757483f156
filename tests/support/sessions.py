"""Other processes at the database: analysts' sessions, and runs that meet with mishaps."""

import json
import multiprocessing
import os
import resource
import signal
import subprocess
import sys

from stopwise.warehouse.publish import RunKept
from support.runs import store_run

_SESSION = """
import json, os, sys, threading, duckdb

def commit_during_a_checkpoint(con):
    con.execute("SET checkpoint_threshold = '10GB'; CREATE TABLE during (n INT)")
    con.execute("CREATE TABLE ballast (t TEXT)")
    committed = 0
    while True:
        for _ in range(3):
            con.execute("INSERT INTO ballast SELECT md5(range::TEXT) FROM range(100000)")
        checkpoint = threading.Thread(target=con.cursor().execute, args=["CHECKPOINT"])
        checkpoint.start()
        while checkpoint.is_alive():
            con.execute("INSERT INTO during VALUES (1)")
            committed += 1
            if os.path.exists(sys.argv[1] + ".wal.checkpoint"):
                print(json.dumps([committed]), flush=True)
                os.kill(os.getpid(), 9)

config = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
with duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True", config=config) as con:
    for line in sys.stdin:
        if json.loads(line) == "CRASH":
            commit_during_a_checkpoint(con)
        try:
            answer = con.execute(json.loads(line)).fetchall()
        except duckdb.Error as error:
            answer = str(error)
        print(json.dumps(answer, default=str), flush=True)
"""
_FILE_EVENTS = {"os.link", "os.rename", "os.remove", "os.rmdir", "os.chmod", "shutil.copyfile"}


class Session:
    """A DuckDB client in a process of its own. `client` is a folder with another release of it."""

    def __init__(self, database, *, read_only=False, client=None):
        self.process = subprocess.Popen(
            [sys.executable, "-c", _SESSION, database, str(read_only)],
            env=os.environ | ({"PYTHONPATH": client} if client else {}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.version = self.sql("SELECT version()")[0][0]

    def sql(self, statement):
        print(json.dumps(statement), file=self.process.stdin, flush=True)
        answer = json.loads(self.process.stdout.readline())
        assert isinstance(answer, list), f"{statement}: {answer}"
        return answer

    def crash(self):
        self.process.kill()
        self.process.wait()

    def crash_in_a_checkpoint(self):
        """Return how many rows the table `during` has by then."""
        [committed] = self.sql("CRASH")
        self.process.wait()
        return committed

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.communicate()


def start(target, *args, **options):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        [
            "pytest",
            "stopwise.warehouse.publish",
            "stopwise.evaluation.comparison",
            "stopwise.settings.load",
        ]
    )
    process = context.Process(target=target, args=args, kwargs=options)
    process.start()
    return process


def exit_code(process):
    process.join(300)
    return process.exitcode


def store_and_die(workspace, step, **options):
    """Be killed just before the `step`-th change to the workspace's files."""
    left = [step]

    def count(event, args):
        if event in _FILE_EVENTS and str(args[0]).startswith(str(workspace.curated)):
            left[0] -= 1
            if not left[0]:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count)
    store_run(workspace, **options)


def store_on_a_full_disk(workspace, largest_file, **options):
    """Exit with 3 if the run was kept for later."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    try:
        store_run(workspace, **options)
    except RunKept:
        sys.exit(3)
