"""Seeded random networks with loops, and their failures found by plain enumeration."""

import random
from itertools import combinations

import kinds
import networkx as nx
import numpy as np
from scipy.linalg import expm

MODES = {"Cpu": ["BAD", "OFF"], "Wire": ["CUT"], "Noisy": ["LOUD"], "Mended": ["DOWN"], "Stressed": ["BURNT"], "Shielded": ["SAFE", "BAD"], "Checked": ["BAD", None], "Filter": []}  # fmt: skip
TIME = 2


class NeverSettles(Exception):
    pass


class Network:
    """Node i joins some signals into `j{i}`, and passes that through a block that can fail to give `s{i}`."""

    def __init__(self, seed):
        draw = random.Random(seed)
        size = draw.randint(3, 5)
        self.blocks = [
            draw.choice([kind for kind in kinds.LINE if kind.name in MODES] + kinds.LINE[:2] * 2) for _ in range(size)
        ]
        self.rates = [draw.choice([0.05, 0.1, 0.2]) for _ in range(size)]
        self.joins = {}
        for node in range(size):
            forward = [draw.choice(["x", *(f"s{one}" for one in range(node))]) for _ in range(draw.randint(1, 2))]
            back = [f"s{draw.randrange(node, size)}"] * (draw.random() < 0.4)
            self.joins[f"j{node}"] = draw.choice([kinds.JOIN[2]] * 3 + [kinds.JOIN[0], kinds.JOIN[3]]), forward + back
        self.watched, self.letters = [f"s{size - 1}", f"s{draw.randrange(size)}"], draw.choice(["b", "n", "bn"])
        graph = nx.DiGraph([(read, name) for name, (_, reads) in self.joins.items() for read in reads if read != "x"])
        graph.add_edges_from((f"j{node}", f"s{node}") for node in range(size))
        parts = nx.condensation(graph)
        self.parts = [parts.nodes[part]["members"] for part in nx.topological_sort(parts)]
        self.has_loop = len(self.parts) < 2 * size
        self.start = (0,) * size
        self._from = dict.fromkeys(graph, "n")

    def text(self, order):
        statements = [
            f"u{node} :: {kind.name}({rate}) INPUT j{node} OUTPUT s{node};"
            for node, (kind, rate) in enumerate(zip(self.blocks, self.rates, strict=True))
        ]
        statements += [
            f"v{name} :: {kind.name}(0) INPUT [{', '.join(reads)}] OUTPUT {name};"
            for name, (kind, reads) in self.joins.items()
        ]
        random.Random(order).shuffle(statements)
        blocks = {kind.text for kind in self.blocks} | {kind.text for kind, _ in self.joins.values()}
        lost = " AND ".join(f"{name}:({','.join(self.letters)})" for name in self.watched)
        return "\n".join(
            [*sorted(blocks), "SYSTEM Net INPUT x;", *statements, f"UNRELIABLE lost IF {lost}; TIME {TIME}; END"]
        )

    def _value(self, name, states, signals):
        if name in self.joins:
            kind, reads = self.joins[name]
            return kind.output(0, [signals[read] for read in reads])
        return self.blocks[int(name[1])].output(states[int(name[1])], [signals[f"j{name[1]}"]])

    def _settle(self, part, states, signals):
        signals |= {name: self._from[name] for name in part}
        for _ in range(100):
            before = dict(signals)
            signals |= {name: self._value(name, states, before) for name in part}
            if signals == before:
                return True
        return False

    def signals(self, states):
        signals = {"x": "g"}
        for part in self.parts:
            settled = self._settle(part, states, signals)
            if states == self.start and not (settled and all(signals[name] == "g" for name in part)):
                self._from |= dict.fromkeys(part, "g")
                settled = self._settle(part, states, signals)
            if not settled:
                raise NeverSettles
        return signals

    def failed(self, states):
        signals = self.signals(states)
        return all(signals[name] in self.letters for name in self.watched)

    def moves(self, states):
        """The next states, each with its rate, the failure that it is if any, and whether it is fast."""
        signals = self.signals(states)
        for node, kind in enumerate(self.blocks):
            for after, rate, *fast in kind.moves(states[node], [signals[f"j{node}"]], self.rates[node]):
                mode = after and MODES[kind.name][after - 1]
                if rate:
                    yield (*states[:node], after, *states[node + 1 :]), rate, mode and f"u{node}.{mode}", bool(fast)

    def unreliability(self, allowed=lambda event: True):
        states, edges = [None, self.start], []
        for state in states:
            for after, rate, event, _ in self.moves(state) if state else ():
                if not event or allowed(event):
                    target = None if self.failed(after) else after
                    states += [target] * (target not in states)
                    edges.append((states.index(state), states.index(target), rate))
        generator = np.zeros((len(states),) * 2)
        for source, target, rate in edges:
            generator[source, target] += rate
        return expm((generator - np.diag(generator.sum(axis=1))) * TIME)[1, 0]

    def cut_sets(self, order):
        """The minimal sets, and those that are minimal if no failure may come while a recovery is under way."""
        found = set()
        for patient in (False, True):
            failing, seen = set(), [(self.start, ())]
            for states, events in seen:
                moves = list(self.moves(states))
                for after, _, event, _ in moves:
                    if event and (len(events) == order or (patient and any(move[3] for move in moves))):
                        continue
                    later = tuple(sorted([*events, event])) if event else events
                    if self.failed(after):
                        failing.add(later)
                    elif (after, later) not in seen:
                        seen.append((after, later))
            found |= {
                one
                for one in failing
                if not any(part in failing for size in range(len(one)) for part in combinations(one, size))
            }
        return found
