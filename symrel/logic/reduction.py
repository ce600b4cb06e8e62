"""Turn as much of a network as possible into plain gates.

Links in series and in parallel merge, dead ends go, and the network falls apart at each vertex that
all traffic must pass. These are Boolean identities, so they hold when parts are shared too.
"""

from collections.abc import Iterator, Sequence

from symrel.logic.frontier import network_diagram
from symrel.logic.gates import FALSE, TRUE, GateGraph
from symrel.logic.structure import Network
from symrel.logic.sweep import useful_edges

_Links = dict[tuple[int, int], int]  # the literal of each link; undirected ones have u < v
_Piece = tuple[_Links, int, set[int]]  # links, source, other terminals


def reduce_network(graph: GateGraph, network: Network, args: Sequence[int]) -> int:
    """The literal of a network gate over the literals `args`."""
    return _Reduction(graph, network, args).literal()


class _Reduction:
    def __init__(self, graph: GateGraph, network: Network, args: Sequence[int]) -> None:
        self.graph = graph
        self.vertices = [TRUE if part is None else args[part] for part in network.vertex_parts]
        edges, self.directed = useful_edges(network)
        links: _Links = {}
        for u, v, part in edges:
            self._link(links, u, v, TRUE if part is None else args[part])
        self.pieces = [(links, network.source, set(network.targets) - {network.source})]

    def _key(self, u: int, v: int) -> tuple[int, int]:
        return (u, v) if self.directed or u < v else (v, u)

    def _link(self, links: _Links, u: int, v: int, literal: int) -> None:
        if literal != FALSE:
            key = self._key(u, v)
            links[key] = self.graph.conjoin([links.get(key, FALSE) ^ 1, literal ^ 1]) ^ 1

    def literal(self) -> int:
        needed = []
        while self.pieces:
            links, source, targets = self.pieces.pop()
            for terminal in (source, *sorted(targets)):
                needed.append(self.vertices[terminal])
                self.vertices[terminal] = TRUE
            if not targets:
                continue
            if self.directed:
                sink = min(targets) if len(targets) == 1 else None
                links = {(u, v): x for (u, v), x in links.items() if v != source and u != sink}
            self._shorten(links, {source, *targets})
            if len(links) <= 1:
                needed += [links.get(self._key(source, target), FALSE) for target in targets]
                continue
            blocks = list(self._blocks(links, source, targets))
            if not blocks:
                return FALSE
            if len(blocks[0][0]) == len(links):
                needed.append(self._gate(*blocks[0]))
            else:
                self.pieces += blocks
        return self.graph.conjoin(needed)

    def _shorten(self, links: _Links, terminals: set[int]) -> None:
        """Take out each other vertex that has two neighbours at most, or no way in or out."""
        around: dict[int, dict[int, None]] = {}
        for u, v in links:
            around.setdefault(u, {})[v] = around.setdefault(v, {})[u] = None
        queue = list(around)
        for vertex in queue:
            if vertex in terminals or vertex not in around:
                continue
            tails = (u for u in around[vertex] if self._key(u, vertex) in links)
            heads = (v for v in around[vertex] if self._key(vertex, v) in links)
            ways = []
            if next(tails, None) is not None and next(heads, None) is not None:
                if len(around[vertex]) > 2:
                    continue
                ends = list(around[vertex])
                for u, v in [ends, ends[::-1]][: 1 + self.directed] if ends[1:] else []:
                    first, second = self._key(u, vertex), self._key(vertex, v)
                    if first in links and second in links:
                        ways.append((u, v, [links[first], self.vertices[vertex], links[second]]))
                if len(ways) == 2 and self.vertices[vertex] != TRUE:
                    continue  # both directions would share the vertex's part
            for other in around.pop(vertex):
                links.pop((vertex, other), None)
                links.pop((other, vertex), None)
                del around[other][vertex]
                queue.append(other)
            for u, v, series in ways:
                self._link(links, u, v, self.graph.conjoin(series))
                if self._key(u, v) in links:
                    around[u][v] = around[v][u] = None

    def _blocks(self, links: _Links, source: int, targets: set[int]) -> Iterator[_Piece]:
        """The blocks between the source and the targets; none if a target is out of reach."""
        import networkx as nx

        whole = nx.Graph()
        whole.add_node(source)
        whole.add_edges_from(links)
        if not targets <= nx.node_connected_component(whole, source):
            return
        # Rooted at the source, a block is entered at its vertex that is nearest to it.
        distance = nx.single_source_shortest_path_length(whole, source)
        blocks = []
        for edges in nx.biconnected_component_edges(whole.subgraph(distance).copy()):
            members = {end for edge in edges for end in edge}
            blocks.append((min(members, key=distance.__getitem__), members, edges))
        wanted = set(targets)
        for entry, members, edges in sorted(blocks, key=lambda block: -distance[block[0]]):
            if exits := (members - {entry}) & wanted:
                wanted.add(entry)
                keys = sorted(key for u, v in edges for key in ((u, v), (v, u)) if key in links)
                yield {key: links[key] for key in keys}, entry, exits

    def _gate(self, links: _Links, source: int, targets: set[int]) -> int:
        number = {v: i for i, v in enumerate(sorted({end for link in links for end in link}))}
        args: dict[int, int] = {}

        def part(literal: int) -> int | None:
            return None if literal == TRUE else args.setdefault(literal, len(args))

        network = Network(
            vertices=tuple(range(len(number))),
            edges=tuple((number[u], number[v]) for u, v in links),
            edge_parts=tuple(map(part, links.values())),
            vertex_parts=tuple(part(self.vertices[vertex]) for vertex in number),
            directed=self.directed,
            source=number[source],
            targets=tuple(sorted(number[target] for target in targets)),
        )
        if not args:
            return TRUE if network_diagram(network).root else FALSE
        return self.graph.gate("network", list(args), network)
