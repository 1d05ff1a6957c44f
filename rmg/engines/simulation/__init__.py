"""Monte Carlo with importance sampling. A global model and a seed go in, and a tally of weighted failures comes out.

Read `estimate.py` first. `learning.py` finds the proposals that it samples from, and `sampling.py` runs the missions.
"""
