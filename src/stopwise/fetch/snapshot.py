"""Files a download as a snapshot, in one step, once it has been read as a timetable.

A note on each feed's last download lets a later run skip a feed that has not changed.
"""

import json
import logging
import os
from contextlib import suppress
from datetime import date, datetime, timedelta
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tenacity import RetryCallState, Retrying, retry_if_exception, stop_after_attempt

from stopwise.fetch.download import DOWNLOAD_CUT_OFF, Reply, download
from stopwise.fetch.http import ErrorPage, FeedRequest, FetchError, NotThereYet, SourceDown
from stopwise.model.errors import InputError
from stopwise.model.scratch import FETCHING, scratch_folder
from stopwise.model.workspace import Workspace
from stopwise.readers.raw import CUT_OFF
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.line import LineSettings
from stopwise.settings.names import date_in, day_by_rule

_log = logging.getLogger(__name__)

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 2, 60
_LONGEST_RETRY_AFTER_S = 900
_ERROR_PAGE_BYTES = 100_000  # a larger reply that cannot be read is a feed in a new form
_FURTHEST_AHEAD = timedelta(days=366)


class LastDownload(NamedTuple):
    """A feed's last download, and the snapshot folder that holds its files."""

    folder: Path
    reply: Reply
    asked_for: str | None  # the day, if the request named one


class Fetcher:
    """Fetches the snapshots of one run. Lines that share a feed share its download or failure."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._asked: dict[tuple[str, str | None], SourceDown | None] = {}

    def snapshot(self, settings: LineSettings, day: date, *, named: bool = False) -> Path:
        """Download a line's feed for the day, and return the snapshot's folder.

        If the feed is unchanged and would plan the same day, the line's newest snapshot is returned
        instead, unless the user `named` the day. A failure raises SourceDown if a later run may
        succeed, and FetchError otherwise.
        """
        folder = self.workspace.line_folder(settings.line) / day.isoformat()
        request = FeedRequest(settings.fetch, day)
        asked = request.feed_key, request.asked_for
        try:
            _require_plausible(request, day_at(settings))
            if failure := self._asked.get(asked):
                raise failure
            return retrying(request)(self._attempt, asked, request, settings, folder, named)
        except SourceDown as down:
            if not isinstance(down, ErrorPage):
                self._asked[asked] = down
            reason, wait = request.mask(str(down)).rstrip("."), down.retry_after
            if wait > _LONGEST_RETRY_AFTER_S:
                reason += f", and asks for a wait of {wait:.0f} s"
            elif not isinstance(down, NotThereYet) and settings.fetch.attempts > 1:
                reason += f", after {settings.fetch.attempts} attempts"
        except (FetchError, InputError) as error:
            reason, wait = request.mask(str(error)).rstrip("."), None
        except OSError as error:
            reason, wait = f"{folder.parent} cannot be written ({error.strerror})", None
        message = f"No snapshot {folder.name} from {request.shown}: {reason}."
        raise FetchError(message) if wait is None else SourceDown(message, wait)

    def _attempt(
        self,
        asked: tuple[str, str | None],
        request: FeedRequest,
        settings: LineSettings,
        folder: Path,
        named: bool,
    ) -> Path:
        """Try once to get and file the feed, reusing this run's download if there is one."""
        key, asked_for = asked
        last = _read_note(self.workspace, key)
        known = last.reply if last and last.asked_for == asked_for else None
        reply = known if known and asked in self._asked else download(request, known)
        same = last if last and last.reply.files == reply.files else None
        if same and not named and (earlier := self._equivalent_snapshot(settings, folder, reply)):
            folder = earlier
        else:
            _file_snapshot(reply, same, folder, settings)
        _write_note(self.workspace, key, folder, reply, asked_for)
        self._asked[asked] = None
        return folder

    def _equivalent_snapshot(
        self, settings: LineSettings, folder: Path, reply: Reply
    ) -> Path | None:
        """Return the line's newest snapshot if it has the same files and plans the same day."""
        with suppress(OSError, IndexError):
            newest = folder.with_name(self.workspace.snapshots(settings.line)[-1])
            same_files = all((newest / name).read_bytes() == b for name, b in reply.files.items())
            if same_files and _planned_day(settings, newest) == _planned_day(settings, folder):
                return newest
        return None


def day_at(settings: LineSettings, moment: datetime | None = None) -> date:
    """Return the date of a moment, or of now, in the line's time zone or else the machine's."""
    zone = ZoneInfo(settings.time_zone) if settings.time_zone else None
    return (moment or datetime.now()).astimezone(zone).date()


def _planned_day(settings: LineSettings, snapshot: Path) -> date | None:
    """Return the day that a rule such as "second thursday" gives for a snapshot, or None."""
    rule, day = settings.service_day, date_in(snapshot.name)
    return day_by_rule(rule, day) if rule and day and not date_in(rule) else None


def _require_plausible(request: FeedRequest, today: date) -> None:
    """Refuse a day that the feed cannot give, since its snapshot could pass for the newest."""
    if not request.dated and request.day != today:
        raise FetchError(
            f"the address has no {{date}}, so it gives only the feed of today, {today}. Leave out "
            "--snapshot, or file that day's timetable with `stopwise add-line`"
        )
    if request.day > today + _FURTHEST_AHEAD:
        raise FetchError("that is over a year from now; correct --snapshot")


def retrying(request: FeedRequest) -> Retrying:
    """Return the retry policy for brief failures. A deployed run also tries again over hours."""

    def soon(error: BaseException) -> bool:
        passing = isinstance(error, SourceDown) and error.retry_after <= _LONGEST_RETRY_AFTER_S
        return passing and not isinstance(error, NotThereYet)

    def pause(state: RetryCallState) -> float:
        down = state.outcome.exception() if state.outcome else None
        doubled = min(_FIRST_PAUSE_S * 2 ** (state.attempt_number - 1), _LONGEST_PAUSE_S)
        seconds = max(doubled, getattr(down, "retry_after", 0))
        if state.attempt_number < request.source.attempts:
            reason = request.mask(str(down)).partition("\n")[0].rstrip(".")
            _log.warning("%s: %s; trying again in %.0f s", request.shown, reason, seconds)
        return seconds

    stop = stop_after_attempt(request.source.attempts)
    return Retrying(retry=retry_if_exception(soon), stop=stop, wait=pause, reraise=True)


def _file_snapshot(
    reply: Reply, same: LastDownload | None, folder: Path, settings: LineSettings
) -> None:
    """Write a reply to a hidden folder, check that it is a timetable, and rename it to `folder`."""
    # The folder is hidden, so that a run that is killed here leaves no snapshot behind.
    with scratch_folder(folder.parent, FETCHING) as scratch:
        draft = scratch / folder.name
        draft.mkdir()
        for name, content in reply.files.items():
            if not (same and _link_file(same.folder / name, draft / name)):
                with (draft / name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())  # or a power cut leaves an empty snapshot
        _require_timetable(draft, reply, settings)
        try:
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():  # otherwise another run has just fetched the same day
                raise


def _link_file(existing: Path, new: Path) -> bool:
    """Hard-link an existing file under a new name, and return whether that worked.

    The file is made read-only, since an edit would change both snapshots.
    """
    with suppress(OSError):
        existing.chmod(existing.stat().st_mode & ~0o222)
        new.hardlink_to(existing)
        return True
    return False


def _require_timetable(draft: Path, reply: Reply, settings: LineSettings) -> None:
    """Raise an error unless the downloaded files read as a complete timetable."""
    try:
        faults = read_snapshot(draft, settings.read_options()).calls["fault"]
    except InputError as error:
        reason = str(error).replace(str(draft), "the reply")
        if "cut off" in reason:
            raise SourceDown(DOWNLOAD_CUT_OFF) from None
        if "timetable.html" in reply.files:
            raise SourceDown(reason) from None
        if sum(map(len, reply.files.values())) < _ERROR_PAGE_BYTES:
            raise ErrorPage(reason) from None
        raise InputError(reason) from None
    if CUT_OFF in faults:
        raise SourceDown(DOWNLOAD_CUT_OFF)


def _read_note(workspace: Workspace, key: str) -> LastDownload | None:
    """Return a feed's last download, or None if none is noted or its files have since changed."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        note = json.loads(_note_path(workspace, key).read_bytes())
        folder = workspace.raw / note["folder"]
        files = {name: (folder / name).read_bytes() for name in note["hashes"]}
        if _hashes(files) == note["hashes"]:
            reply = Reply(files, note["validators"], note.get("address_hash"))
            return LastDownload(folder, reply, note["asked_for"])
    return None


def _write_note(
    workspace: Workspace, key: str, folder: Path, reply: Reply, asked_for: str | None
) -> None:
    note = {
        "folder": folder.relative_to(workspace.raw).as_posix(),
        "hashes": _hashes(reply.files),
        "validators": reply.validators,
        "address_hash": reply.address_hash,
        "asked_for": asked_for,
    }
    with suppress(OSError):  # a missing note only costs another download
        _note_path(workspace, key).parent.mkdir(parents=True, exist_ok=True)
        _note_path(workspace, key).write_text(json.dumps(note), "utf-8")


def _note_path(workspace: Workspace, key: str) -> Path:
    return workspace.curated / ".downloads" / f"{key}.json"


def _hashes(files: dict[str, bytes]) -> dict[str, str]:
    return {name: sha256(content).hexdigest() for name, content in files.items()}
