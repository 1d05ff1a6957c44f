"""What FMEA, cut sets and traces share. A design goes in, and its global model comes out with basic events marked.

Read `roles.py` first, which tells failures from other transitions, and then `events.py`.
"""
