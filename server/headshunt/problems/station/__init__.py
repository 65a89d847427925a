"""Shunting at a station or service yard: the whole problem and its four parts."""
