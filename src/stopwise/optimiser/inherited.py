"""The headways that published paths break among themselves, and may go on breaking."""

import numpy as np

from stopwise.model.network import Network, Section
from stopwise.model.plan import Flags, Ints

SectionTimes = tuple[Ints, Ints]  # departures and arrivals


def ahead(network: Network, section: Section, first: SectionTimes, second: SectionTimes) -> Flags:
    """[p, q]: p at its `first` departure and arrival is clear ahead of q at its `second`."""
    leaving, arriving = network.headways(section)
    return (first[0][:, None] + leaving <= second[0]) & (first[1][:, None] + arriving <= second[1])


def inherited_on(network: Network, section: Section, trains: Ints) -> Flags:
    """[p, q]: these two trains conflict on the section if both keep their published paths."""
    was, keeps = network.published, network.may_keep[trains]
    times = was.departure[trains, section.start], was.arrival[trains, section.end]
    clear = ahead(network, section, times, times)
    return np.asarray(~(clear | clear.T) & keeps & keeps[:, None] & (trains != trains[:, None]))


def inherited_pairs(network: Network) -> Flags:
    """[train, train]: the same, on any section."""
    pairs = np.zeros((len(network.origin),) * 2, np.bool_)
    for section in network.sections if network.may_keep.any() else ():
        first, second = np.nonzero(inherited_on(network, section, section.trains))
        pairs[section.trains[first], section.trains[second]] = True
    return pairs
