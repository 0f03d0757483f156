"""Windows that hold a train's times where it enters and leaves the line."""

from stopwise.derive.published_train import PublishedTrain
from stopwise.model.problem import Window
from stopwise.settings.line import LineSettings
from stopwise.settings.overrides import TrainSettings


def held_windows(
    train: PublishedTrain, own: TrainSettings, settings: LineSettings
) -> dict[str, Window]:
    """By key, for the ends whose windows line.toml does not spell out."""
    held = (own.through or settings.through) == "hold"
    give = 0 if own.fixed_times else settings.hold.tolerance
    early = late = give
    if settings.running_times == "own":  # its calls on other lines stay, and in their order
        before, after = _off_line_legs(train)
        early, late = (
            min(give, max(0, leg - 1)) if leg is not None else give for leg in (before, after)
        )
    ends = {
        "depart_between": (train.comes_from, train.departure - early, train.departure + give),
        "arrive_between": (train.goes_to, train.arrival - give, train.arrival + late),
    }
    return {
        key: (max(0, earliest), latest)
        for key, (beyond, earliest, latest) in ends.items()
        if (own.fixed_times or (held and beyond)) and not getattr(own, key)
    }


def _off_line_legs(train: PublishedTrain) -> tuple[int | None, int | None]:
    """The minutes since its last call before the line, and until its first call after it."""
    calls = [call for each in (train, *train.repeats) for call in each.listing.stops]
    left = (call.departure for call in calls if call.station == train.comes_from)
    reaches = (call.arrival for call in calls if call.station == train.goes_to)
    before = (train.departure - time for time in left if time is not None)
    after = (time - train.arrival for time in reaches if time is not None)
    return (
        min((minutes for minutes in before if minutes >= 0), default=None),
        min((minutes for minutes in after if minutes >= 0), default=None),
    )
