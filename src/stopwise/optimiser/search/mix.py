"""How often a move takes each turn. docs/search.md says how these were chosen."""

# Where it starts.
AT_BROKEN_RULE = 0.25
AT_DEARER_OF_TWO = 0.5
AT_A_STOP = 0.5  # and not at any station

# Whether it only re-times: always a little, and more for a train that loses a stop's worth.
RETIME_WHILE_COOLING = 0.01
RETIME_WHILE_FINISHING = 0.15
RETIME_FOR_LOSS = 0.08

# How it changes stops. The rest exchange a stretch.
ONE_TRAIN = 0.3
ONE_TRAIN_MOVES_STOP = 0.35
HAND_OVER = 0.4
HAND_OVER_AND_BACK = 0.5
WHOLE_WAY = 0.2
INNER_STRETCH = 0.12
PARTNER_NEARBY = 0.4
NEARBY_TRAINS = 5

# What re-timing is expected to win back, at most: a move that needs more is not tried.
HOPE_OF_LOSS = 0.75
HOPE_OF_TIMED_PENALTY = 0.5
HOPE_MINUTES = 0.4

# Whom it lifts, and with what wishes: (after a change of stops, when it only re-times).
VARY_WISH = (0.1, 0.6)
LIFT_BLOCKERS = (0.08, 0.7)
NEIGHBOURS = (1.5, 5.0)  # the count is drawn evenly below this, and rounded down
SHAKE_ALL = (0.01, 0.05)
MOST_BLOCKERS = 4
NEARER_NEIGHBOUR = 0.35
VARY_NEIGHBOUR = 0.05
CHANGED_GO_FIRST = 0.5

# How a wish varies.
AIM_ANYWHERE = 0.3
AIM_NUDGE_MINUTES = 3
AIM_FIRMLY = 0.2
HOLD_SOMEWHERE = 0.2
