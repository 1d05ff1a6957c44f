"""Missions with a calendar, ageing or transitions in no time, and missions that go on while the system is down.

Read `flights.py` first, and then `prospects.py`.
"""
