import json

import pytest

from stopwise.fetch.http import FetchError, SourceDown
from stopwise.readers.snapshot import read_snapshot
from support.sources import CALLS, TABLE, calls_of, reply_tdx

HEADER, *ROWS = TABLE.splitlines(keepends=True)
NEXT = {"Link": '</>; rel="first", </?page=2>; rel="next"'}


@pytest.mark.parametrize("header", [HEADER, ""], ids=["header on each", "header on the first"])
def test_a_table_cut_in_the_middle_of_a_train_is_joined(fetch, site, header):
    site.answer(HEADER + ROWS[0], headers=NEXT | {"ETag": '"1"'})
    site.answer(header + "".join(ROWS[1:]), headers={"Link": "<?page=3>; rel=NEXT"}).answer(header)
    folder = fetch(site.url)
    assert (folder / "timetable.csv").read_text() == TABLE
    assert [path for path, _ in site.requests] == ["/", "/?page=2", "/?page=3"]

    site.requests.clear()
    fetch(site.url, line="coast")
    assert "If-None-Match" not in site.requests[0][1]  # a later page may have changed


@pytest.mark.parametrize("link", ["header", "@odata.nextLink", "value", "links"])
def test_the_pages_of_a_json_reply_are_joined(fetch, site, link):
    whole = json.loads(reply_tdx())
    trains = whole if isinstance(whole, list) else whole["TrainTimetables"]
    assert len(trains) > 1
    onward = {"links": {"next": "/?page=2"}} if link == "links" else {"@odata.nextLink": "?page=2"}
    key = "value" if link == "value" else "TrainTimetables"
    if link == "header":
        site.answer(json.dumps(trains[:1]), headers=NEXT).answer(json.dumps(trains[1:]))
    else:
        site.answer(json.dumps({key: trains[:1]} | onward)).answer(json.dumps({key: trains[1:]}))
    assert calls_of(read_snapshot(fetch(site.url))) == CALLS


@pytest.mark.parametrize(
    ("second", "error", "message"),
    [
        ({"status": 503}, SourceDown, "503"),
        ({"body": "<html>Back soon</html>"}, SourceDown, "page 2 is cut off, or is an error page"),
        ({"body": TABLE, "headers": NEXT}, FetchError, "pages do not end"),
        ({"body": TABLE * 8}, FetchError, "larger than"),
    ],
)
def test_a_first_page_alone_is_never_filed(fetch, filed, site, second, error, message):
    site.answer(TABLE, headers=NEXT).answer(**second)
    with pytest.raises(error, match=message):
        fetch(site.url, attempts=1, max_megabytes=8.5 * len(TABLE) / 1e6)
    assert filed() == []


def test_a_next_page_on_another_site_gets_no_token(fetch, new_site):
    other = new_site().answer("".join(ROWS[1:]))
    first = new_site().answer(HEADER + ROWS[0], headers={"Link": f"<{other.url}>; rel=next"})
    fetch(first.url, headers={"X-Api-Key": "k"})
    assert [sent["X-Api-Key"] for _, sent in first.requests + other.requests] == ["k", None]
