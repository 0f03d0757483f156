"""Simulated annealing over stops and times, compiled with Numba. docs/search.md is the overview.

Start reading at `anneal.step`, with `state.py` beside it. All the files use these words:

- A train's *path* is its stops and times. A *changed* train has left its published path.
- A train is *on the track* while its path is entered in the occupancy tables. One for which no
  free path was found is *unplaced*, which breaks a soft rule.
- A *family* is a group of clock-face trains that change alike. Its *leader* is re-timed, and the
  other members follow. A train without a family is a family of one.
- A *flip* adds or drops one stop.
- A *figure* is a total over the whole timetable, such as passenger minutes or knock-on delay.

The letters are: `s` for the state, `i` and `j` for trains, `m` and `n` for stations (`n` also
counts through lists), `k` for a place on a route, and `q` for a section.
"""
