"""Seeded random architectures, each as SYSD text for rmg and as a flat list of blocks for the plain evaluator."""

import random
from math import prod

import kinds
from reference import Block, unreliability

MOST_STATES = 2500
TIME = 2


class Architecture:
    def __init__(self, seed, timed=False):
        self.random = random.Random(seed)
        self.line = kinds.LINE + kinds.TIMED * 5 if timed else kinds.LINE
        self.timed = timed
        while True:
            self._build()
            uses_timed = any(block.kind in kinds.TIMED for block in self.blocks)
            if (
                4 <= prod(block.kind.size for block in self.blocks) <= MOST_STATES // (1 + 3 * timed)
                and uses_timed == timed
            ):
                break

    def _build(self):
        self.blocks, self.statements, self.composites = [], [], []
        self.signals, self.arrays, self.failable = ["x"], [], []
        for step in range(self.random.randint(1, 4)):
            choices = [self._single, self._lanes, self._lanes, self._lanes, self._nested, self._peers, self._standby]
            self.random.choice(choices)(f"s{step}")
            self.signals.append(f"s{step}")
        self.conditions = [self._condition() for _ in range(self.random.randint(1, 3))]

    def text(self):
        used = {block.kind.name: block.kind.text for block in self.blocks}
        parts = [*used.values(), *self.composites]
        statements = list(self.statements)
        self.random.shuffle(parts)
        self.random.shuffle(statements)
        statements += [f"UNRELIABLE c{index} IF {text};" for index, (text, _) in enumerate(self.conditions)]
        return "\n".join([*parts, "SYSTEM Random", "INPUT x;", *statements, f"TIME {TIME};", "END", ""])

    def expected(self):
        values = unreliability(self.blocks, [holds for _, holds in self.conditions], TIME)
        return {f"c{index}": value for index, value in enumerate(values)}

    def _rate(self):
        return self.random.choice([0.05, 0.1, 0.1, 0.3, 0.3, 0])

    def _source(self):
        return self.random.choice([self.signals[-1], *self.signals])

    def _place(self, path, kind, inputs, output, wiring=None):
        rate = self._rate()
        self.statements.append(
            f"{path} :: {kind.name}(r = {rate}) INPUT {wiring or ', '.join(inputs)} OUTPUT {output};"
        )
        self.blocks.append(Block(path, kind, rate, tuple(inputs), output))

    def _single(self, out):
        self._place(f"{out}u", self.random.choice(self.line), [self._source()], out)

    def _join(self, out, array, size):
        self.arrays.append((array, size))
        self._place(
            f"{out}j", self.random.choice(kinds.JOIN), [f"{array}[{i}]" for i in range(1, size + 1)], out, array
        )

    def _lanes(self, out):
        """Replicas of one or two blocks, often with something that breaks or splits their symmetry."""
        earlier = self.random.choice([None, None, *self.arrays[-1:]])
        size = earlier[1] if earlier else self.random.randint(2, 4)
        source = f"{earlier[0]}[i]" if earlier else self._source()
        for depth in range(self.random.randint(1, 2)):
            kind, rate, name = self.random.choice(self.line), self._rate(), f"{out}p{depth}"
            odd = self.random.random() < 0.15
            argument = f"{rate} * (1 + MAX(2 - i, 0))" if odd else rate
            self.statements.append(
                f"FA i IN 1..{size}: {name}[i] :: {kind.name}(r = {argument}) INPUT {source} OUTPUT {name}y[i];"
            )
            for i in range(1, size + 1):
                inputs = (source.replace("[i]", f"[{i}]"),)
                self.blocks.append(
                    Block(f"{name}[{i}]", kind, rate * (2 if odd and i == 1 else 1), inputs, f"{name}y[{i}]")
                )
                self.failable += [f"{name}[{i}]"] * (kind.name in ("Cpu", "Wire", "Worn"))
            source = f"{name}y[i]"
        array = source.removesuffix("[i]")
        if self.random.random() < 0.35:
            supplies = self.random.randint(1, 2)
            for supply in range(supplies):
                self._place(f"{out}e{supply}", kinds.LINE[1], ["x"], f"{out}power{supply}")
            for i in range(1, size + 1):
                self._place(
                    f"{out}on{i}", kinds.POWERED, [f"{array}[{i}]", f"{out}power{i % supplies}"], f"{out}w[{i}]"
                )
            array = f"{out}w"
        self._join(out, array, size)

    def _nested(self, out):
        kind, join, rate, source = (
            self.random.choice(self.line),
            self.random.choice(kinds.JOIN),
            self._rate(),
            self._source(),
        )
        self.composites.append(
            f"COMPONENT Pair{out}(r) INPUT x; OUTPUT y; v :: {join.name}(r) INPUT w OUTPUT y;\n"
            f"  FA i IN 1..2: p[i] :: {kind.name}(r = r) INPUT x OUTPUT w[i]; END\n"
        )
        self.statements.append(f"FA k IN 1..3: {out}g[k] :: Pair{out}(r = {rate}) INPUT {source} OUTPUT {out}w[k];")
        for k in (1, 2, 3):
            inner = tuple(f"{out}g[{k}].w[{i}]" for i in (1, 2))
            self.blocks += [Block(f"{out}g[{k}].p[{i}]", kind, rate, (source,), inner[i - 1]) for i in (1, 2)]
            self.blocks.append(Block(f"{out}g[{k}].v", join, rate, inner, f"{out}w[{k}]"))
        self._join(out, f"{out}w", 3)

    def _peers(self, out):
        size, rate, source = self.random.randint(2, 4), self._rate(), self._source()
        peers = tuple(f"{out}w[{i}]" for i in range(1, size + 1))
        self.statements.append(
            f"FA i IN 1..{size}: {out}p[i] :: Peer(r = {rate}) INPUT {source}, {out}w OUTPUT {out}w[i];"
        )
        self.blocks += [
            Block(f"{out}p[{i}]", kinds.PEER, rate, (source,), own, peers) for i, own in enumerate(peers, 1)
        ]
        self._join(out, f"{out}w", size)

    def _standby(self, out):
        for side in "ab":
            self._place(f"{out}u{side}", self.random.choice(self.line), [self._source()], out + side)
        if self.random.random() < 0.3:
            self.statements.append(f"{out} = NNS({out}a, {out}b);")
            self.blocks.append(Block(f"{out}s", kinds.JOIN[2], 0, (f"{out}a", f"{out}b"), out))
            return
        self._place(f"{out}m", kinds.MONITOR, [f"{out}a"], f"{out}pick")
        self._place(f"{out}sw", kinds.SWITCH, [f"{out}a", f"{out}b", f"{out}pick"], out)

    def _atom(self):
        letters = self.random.choice(["b", "n", "bn", "bn"])
        test = f"({','.join(letters)})"
        form = self.random.random()
        if form < 0.1 and self.failable:
            path = self.random.choice(self.failable)
            return f"NOT {path}.NOF", lambda signals: signals[path] != 0
        if form < 0.35 and self.arrays:
            array, size = self.random.choice(self.arrays)
            least = self.random.randint(1, size)
            elements = [f"{array}[{i}]" for i in range(1, size + 1)]
            return (
                f"#({array}:{test}) >= {least}",
                lambda signals: sum(signals[name] in letters for name in elements) >= least,
            )
        name = self.random.choice([*self.signals[1:], *self.signals[-1:] * 3])
        return f"{name}:{test}", lambda signals: signals[name] in letters

    def _condition(self):
        (first, a), (second, b) = self._atom(), self._atom()
        return self.random.choice(
            [
                (first, a),
                (first, a),
                (f"{first} OR {second}", lambda signals: a(signals) or b(signals)),
                (f"{first} AND NOT ({second})", lambda signals: a(signals) and not b(signals)),
            ]
        )


class Modules:
    """Groups of blocks, each with a join of its own. A condition holds if any of some groups has some outcome."""

    def __init__(self, seed):
        draw = random.Random(seed)
        self.blocks, size = [], 1
        for group in range(3):
            lanes = []
            for lane in range(draw.randint(1, 3)):
                if size * (kind := draw.choice(kinds.LINE[:10] + kinds.LINE[:4])).size > 700:
                    kind = kinds.LINE[-1]
                size *= kind.size
                self.blocks.append(
                    Block(f"u{group}{lane}", kind, draw.choice([0.02, 0.1, 0.3]), ("x",), f"w{group}{lane}")
                )
                lanes.append(f"w{group}{lane}")
            self.blocks.append(
                Block(
                    f"j{group}",
                    draw.choice([kinds.JOIN[0], kinds.JOIN[2], kinds.JOIN[4]]),
                    0,
                    tuple(lanes),
                    f"y{group}",
                )
            )
        self.conditions = [
            (letters, draw.sample(range(3), draw.randint(2, 3)))
            for letters in draw.choice([["b", "n"], ["n", "b"], ["bn"], ["b"]])
        ]

    def text(self):
        lines = [*{block.kind.text: None for block in self.blocks}, "SYSTEM Modules INPUT x;"]
        for block in self.blocks:
            inputs = "x" if block.inputs == ("x",) else f"[{', '.join(block.inputs)}]"
            lines.append(f"{block.path} :: {block.kind.name}({block.r}) INPUT {inputs} OUTPUT {block.output};")
        for index, (letters, groups) in enumerate(self.conditions):
            lines.append(
                f"UNRELIABLE c{index} IF " + " OR ".join(f"y{group}:({','.join(letters)})" for group in groups) + ";"
            )
        return "\n".join([*lines, f"TIME {TIME}; END"])

    def expected(self):
        holds = [
            lambda signals, one=one: any(signals[f"y{group}"] in one[0] for group in one[1]) for one in self.conditions
        ]
        return {f"c{index}": value for index, value in enumerate(unreliability(self.blocks, holds, TIME))}
