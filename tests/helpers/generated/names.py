"""Spells the names of a tree, as awkwardly as the scoping rule allows while each still has one meaning."""

from collections import defaultdict

from . import tree as t

# Words of the language, and what rmg might make up itself.
LIKELIEST = ["g", "b", "n", "good", "bad", "nil", "fast", "y", "y_draw", "mode", "x"]
OTHERS = [
    *("time", "state", "mode", "end", "loop", "failure", "when", "summary", "recovery", "assume", "require"),
    *("and", "or", "mod", "in", "abstract", "component", "import", "macro", "unreliable", "nof"),
    *("s", "h", "d", "min", "fit", "inf", "true", "false", "due", "y_due", "x_due", "y_1", "y_g", "g_draw", "draw"),
    *("by", "with", "as", "from", "ex", "fa", "system", "normal", "repair", "size", "ns", "maj", "all", "e", "_"),
    *("at", "once", "every", "each", "checked", "phase", "for", "now", "weibull") * 2,
    *("lambda", "lambda_bad", "w", "q", "p", "v", "i", "t", "no_op", "link", "λ", "μ", "Ω", "отказ", "tür", "信号"),
]
LIBRARY_BLOCKS = ["Processor", "Voter", "Link", "Supply", "Sensor", "Triad", "Processor_2"]
FUNCTIONS = ["MAJ", "NS", "NNS", "PLU", "WEIBULL"]

RESULTS = ["good", "bad", "nil"]
DATA = {"parameter", "signal", "variable"}
# The kinds of name that fit the place of a word, and so would hide it.
HIDING = {
    **{word: {"signal", "local"} for word in RESULTS},
    **{word: DATA | {"local", "value"} for word in ["inf", "now", "once"]},
    "nof": {"local"},
    "true": {"mode", "local"},
    "false": {"mode", "local"},
}


def plain_names(model):
    return {name: f"{name.kind}{serial}" for serial, name in enumerate(_limits(model)[0], 1)}


def awkward_names(model, rng):
    rivals, barred = _limits(model)
    spelt = {}
    for serial, name in enumerate(rng.sample(list(rivals), len(rivals))):
        taken = barred[name] | {spelt[one].casefold() for one in rivals[name] if one in spelt}
        special = {"block": LIBRARY_BLOCKS, "macro": FUNCTIONS}.get(name.kind, LIKELIEST)
        offers = (rng.choice(special if rng.random() < 0.55 else OTHERS) for _ in range(6))
        spelt[name] = next((one for one in offers if one.casefold() not in taken), f"{name.kind}{serial}")
    return spelt


def is_unambiguous(model, names):
    rivals, barred = _limits(model)
    texts = {name: text.casefold() for name, text in names.items()}
    return not any(texts[name] in barred[name] | {texts[one] for one in rivals[name] - {name}} for name in rivals)


def _limits(model):
    """For each name, those that it must differ from, and the texts that it must not have."""
    rivals, barred = defaultdict(set), defaultdict(set)

    def apart(names, others):
        for name in names:
            rivals[name].update(others)
        for other in others:
            rivals[other].update(names)

    def spare_words(names, nodes):
        for word in {node.text.casefold() for node in nodes if isinstance(node, t.Word)}:
            for name in names:
                barred[name].update([word] * (name.kind in HIDING.get(word, ())))

    used = t.everything(model)
    own = {one: t.contents(one) for one in used if not one.name.fixed}
    titles = [one.name for one in own]
    apart(titles, titles)
    called = {node.function.casefold() for nodes in own.values() for node in nodes if isinstance(node, t.Call)}
    for name in titles:
        barred[name] |= called | {one.name.fixed.casefold() for one in used}
    all_values = []
    for definition, nodes in own.items():
        mentioned = [node for node in nodes if isinstance(node, t.Name)]
        values = list(dict.fromkeys(v for name in mentioned for v in (name, *name.values) if _is_value(v)))
        all_values += values
        if isinstance(definition, t.Macro):
            locals_ = list(dict.fromkeys([*definition.parameters, *mentioned]))
            apart(locals_, locals_)
            spare_words(locals_, nodes)
            continue
        for kinds in [DATA, {"mode"}, {"instance"}, {"condition"}]:
            alike = [name for name in definition.names if name.kind in kinds]
            apart(alike, alike)
        results = t.walk([node.result for node in nodes if isinstance(node, t.Clause)])
        signals = [name for name in definition.names if name.kind == "signal"]
        connected = t.walk([node.value for node in nodes if isinstance(node, t.Binding) and node.name.values])
        apart(values, [name for name in signals if name in results or name in connected or name.values])
        for name in definition.names:
            barred[name].update(["nof"] * (name.kind == "mode"))  # Every block declares that mode.
        for name in signals:
            barred[name].update(RESULTS * (name in results))
        macros = [one for one in t.definitions(nodes) if isinstance(one, t.Macro)]
        spare_words([*definition.names, *values], [*nodes, *t.walk([one.clauses for one in macros])])
        for statement in [*definition.body, *definition.summary]:
            within = t.walk(statement)
            names = [node for node in within if isinstance(node, t.Name) and not node.fixed]
            if locals_ := [name for name in names if name.kind == "local"]:
                apart(locals_, [*names, *values])
                spare_words(locals_, within)
                for name in locals_:
                    barred[name] |= {node.fixed.casefold() for node in within if isinstance(node, t.Name)}
    apart(all_values, all_values)
    return rivals, barred


def _is_value(one):
    return isinstance(one, t.Name) and one.kind == "value"
