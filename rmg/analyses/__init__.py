"""One module or folder for each question that a user asks. Each takes a `Source` and options, and gives a result.

Read `states.py` first, which is short. A folder has `analysis.py`, and a `result.py` that is quick to import.
"""

from rmg.base import memory

# Every way into rmg's numbers, in a worker too, passes here before it imports NumPy.
memory.reserve_sparingly()
