"""Passengers: the demand table, the trains they take, and the rules made from them."""
