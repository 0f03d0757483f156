"""Turns a timetable into a list of changes that a planner can take one at a time.

`listing` runs the steps: `splitting` finds the smallest groups of trains that must change together,
`merging` joins those that gain nothing to the ones they serve, `selection` orders them, and `needs`
says which depend on which. All of them judge part of a timetable through `judge`. `checks` holds
the tests that a list must pass although the search does not know them.
"""
