"""Routing: a route, a start and a dwell for each train and shunting move."""
