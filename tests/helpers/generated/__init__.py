"""Seeded models over the whole language, a literal interpreter of them, and what rmg must satisfy on each.

From the folder tests/helpers: `python -m generated --first 0 --count 20000 --workers 2`. With `--timed`, the
models also have transitions in no time, a calendar or ageing.

To add a construct, give it a node in `tree`, its text in `render`, its meaning in `meaning` (expressions),
`interpreter` (signals), `events` (steps) or `mission` (time), a place in one of the `draw_` modules and a line in
`features`. To add a property, add a function to `properties.PROPERTIES`. Only `case`, `properties` and
`second_opinions` may import rmg.
"""
