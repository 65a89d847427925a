"""Every problem's plan as who does what, where and when, for work orders and for pictures.

A plan may be hand-made and wrong, so nothing here trusts an id or an order of events.
"""
