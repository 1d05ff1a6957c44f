"""The order in which a block's sentences are worked out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping

import networkx as nx

from .sentences import unknowns_read
from .types import Sentence, Signal


def in_order(
    sentences: Mapping[str, Sentence], read_back: Collection[str]
) -> tuple[tuple[Sentence, ...], tuple[Signal, ...]]:
    """Sorts sentences after those they read. Also gives the signals read like inputs: on loops, or `read_back`.

    Of sentences that compare the same data, the first decides for the others. So they go by name, and not by the text.
    """
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(sentences)
    graph.add_edges_from((read, name) for name, one in sentences.items() for read in one.reads if read in sentences)
    looping = {name for part in nx.strongly_connected_components(graph) if len(part) > 1 for name in part}
    feedback = [name for name in sentences if name in looping or name in read_back or graph.has_edge(name, name)]
    graph.remove_edges_from(list(graph.out_edges(feedback)))
    unknowns = {name: unknowns_read(one.function, *one.in_mode.values()) for name, one in sentences.items()}
    readers = Counter(unknown for found in unknowns.values() for unknown in found)
    sharing = [name for name, found in unknowns.items() if any(readers[unknown] > 1 for unknown in found)]
    sharing.sort(key=str.casefold)
    rank = {name: place for place, name in enumerate([*sentences, *sharing])}
    ordered = tuple(sentences[name] for name in nx.lexicographical_topological_sort(graph, rank.__getitem__))
    return ordered, tuple(sentences[name].target for name in feedback)
