"""Turns BBD and SYSD text into the global model, and finds what its author must be asked or warned about.

Read `driver.py` first: it lists the passes, which are the packages `syntax`, `design`, `local` and `aggregate`.
"""
