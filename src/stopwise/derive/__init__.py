"""From the calls as read to the curated tables and the problem."""
