"""Random semi-Markov models in SURE's language, each with its true state probabilities.

Every general time is an Erlang one, so a plain matrix exponential over the phases gives the truth.
"""

import random

import numpy as np
from scipy.linalg import expm
from scipy.special import gammainc


class RandomModel:
    """States 1..live have exits, and the next two are death states. `form` is markov, white or lee."""

    def __init__(self, seed, form, loops=True):
        choose = random.Random(seed)
        self.live, self.time = choose.randint(2, 5), choose.choice([1, 10, 100])
        self.lines = ["LEE;" * (form == "lee"), f"TIME = {self.time}; START = 1;"]
        # Each node is a state and a phase in it.
        self.rates, self.entries = [], {state: [((state, 0), 1.0)] for state in range(1, self.live + 3)}
        scale = 10 ** choose.uniform(-3, 0.3) / self.time
        for state in range(1, self.live + 1):
            targets = [other for other in range(1 if loops else state, self.live + 3) if other != state]
            slow = [(target, scale * choose.uniform(0.1, 1)) for target in (state + 1, choose.choice(targets))]
            self.lines += [f"{state},{target} = {rate:.17E};" for target, rate in slow]
            nodes = [(state, 0)]
            if form != "markov" and choose.random() < 0.6:
                share = choose.choice([0.5, 0.99])
                exits = [(choose.choice(targets), share), (choose.choice(targets[-2:]), 1 - share)]
                nodes = self._timed(state, exits, choose, form)
            self.rates += [(node, target, rate) for node in nodes for target, rate in slow]

    def _timed(self, state, exits, choose, form):
        mean, phases = self.time * 10 ** choose.uniform(-5, -0.5), choose.randint(1, 3)
        nodes, self.entries[state] = [], []
        for branch, (target, share) in enumerate(exits):
            if form == "white":
                mean, phases = mean * choose.uniform(0.5, 2), choose.randint(1, 3)
            times = f"{mean:.17E}, {mean / phases**0.5:.17E}, " * (form == "white")
            self.lines.append(f"{state},{target} = <{times}{share:.17E}>;")
            run = [(state, 10 * branch + phase) for phase in range(phases)]
            self.rates += [(a, b, phases / mean) for a, b in zip(run, [*run[1:], target], strict=True)]
            self.entries[state].append((run[0], share))
            nodes += run
        if form == "lee":
            reach = choose.choice([1, 4, 12])
            below = gammainc(phases, phases * reach)
            censored_mean = mean * gammainc(phases + 1, phases * reach) / below
            self.lines.append(f"@{state} = <{censored_mean:.17E}, {mean * reach:.17E}, {below:.17E}>;")
        return nodes

    @property
    def text(self):
        return "\n".join(self.lines) + "\n"

    def truth(self):
        nodes = sorted({node for node, _, _ in self.rates} | {(self.live + 1, 0), (self.live + 2, 0)})
        generator, start = np.zeros((len(nodes), len(nodes))), np.zeros(len(nodes))
        for node, target, rate in self.rates:
            for entry, share in self.entries[target] if isinstance(target, int) else [(target, 1)]:
                generator[nodes.index(node), nodes.index(entry)] += rate * share
            generator[nodes.index(node), nodes.index(node)] -= rate
        for entry, share in self.entries[1]:
            start[nodes.index(entry)] = share
        found = {}
        for (state, _), value in zip(nodes, start @ expm(generator * self.time), strict=True):
            found[f"state_{state}"] = found.get(f"state_{state}", 0) + value
        return found
