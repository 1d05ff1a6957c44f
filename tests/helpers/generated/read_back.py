"""Rebuilds a model around the local models that rmg printed for it."""

import re
from dataclasses import replace
from itertools import count, product

from . import tree as t
from .interpreter import System
from .render import render

LOCAL_MODEL = re.compile(r"^// The local model of (.*)\n(?://.*\n)*COMPONENT (\w+)", re.MULTILINE)


def paths_in(listing):
    """The paths in a list such as "a.p[1..2], b"."""
    for path in re.findall(r"(?:[^\s,\[]|\[[^\]]*\])+", listing):
        parts = re.split(r"(\d+\.\.\d+)", path.casefold().replace(" ", ""))
        choices = [[part] for part in parts]
        for i in range(1, len(parts), 2):
            low, high = map(int, parts[i].split(".."))
            choices[i] = map(str, range(low, high + 1))
        yield from map("".join, product(*choices))


def with_local_models(model, names, printed):
    """Each lowest-level instance uses the block that was printed for it."""
    titles = {path: title for listing, title in LOCAL_MODEL.findall(printed) for path in paths_in(listing)}
    names, serials = dict(names), count(1)

    def rebuilt(instance, path):
        statements = [one for one in instance.block.body if not any(isinstance(node, t.Use) for node in t.walk(one))]
        for name, row in instance.children.items():
            for index, child in row.items():
                inner = path + (name.fixed or names[name]) + (f"[{','.join(map(str, index))}]" if index else "")
                use = child.use
                for local, value in child.bound.items():
                    use = t.substituted(use, t.Ref(local), t.number(value))
                if child.children:
                    use = replace(use, block=rebuilt(child, inner + "."))
                else:
                    block = replace(child.block, name=t.Name("block", fixed=titles[inner.casefold()]))
                    use = replace(use, block=block)
                statements.append(use)
        block = t.Block(t.Name("block"), instance.block.parameters, statements)
        names[block.name] = f"Rebuilt{next(serials)}"
        return block

    return render(t.Model(rebuilt(System(model.system).top, "")), names) + printed
