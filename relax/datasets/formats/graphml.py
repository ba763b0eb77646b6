"""GraphML, read with expat. networkx skips default weights, and cannot name a faulty line."""

import re
from collections.abc import Iterator
from html import escape

from relax.core.errors import InputError
from relax.core.graph import Graph
from relax.datasets.formats.lines import edge_lines
from relax.datasets.formats.records import Records
from relax.datasets.listing import Listing, Options
from relax.datasets.text.decoding import Text, shown
from relax.datasets.text.source import Source

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def read(source: Source, options: Options) -> Iterator[Listing]:
    for records in _Parser(source.text).parse():
        # igraph makes up the ids n0, n1 and so on, and keeps the labels in an attribute.
        is_igraph = all(node == f"n{index}" for node, index in records.vertices.items())
        names = [records.names.get(node, "") for node in records.vertices]
        is_named = is_igraph and all(names) and len(set(names)) == len(names)
        yield records.listing("graphml", options, names if is_named else None)


def write(graph: Graph) -> Iterator[str]:
    names = [_attribute(str(label)) for label in graph.labels]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    yield '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n'
    yield '<graph edgedefault="undirected">\n'
    yield "".join(f'<node id="{name}"/>\n' for name in names)
    edge = '<edge source="{}" target="{}"><data key="weight">{}</data></edge>\n'
    yield from edge_lines(graph, edge, names)
    yield "</graph>\n</graphml>\n"


def _attribute(label: str) -> str:
    if _NOT_XML.search(label):
        raise InputError(f"GraphML cannot hold the label {shown(label)}; write GML instead")
    return re.sub(r"[\t\n\r\ufeff]", lambda match: f"&#{ord(match[0])};", escape(label))


class _Parser:
    """Collects each top-level graph. The nodes of a nested graph belong to the outer one."""

    def __init__(self, text: Text) -> None:
        from xml.parsers import expat

        self.text = text
        self.expat = expat.ParserCreate("utf-8")
        self.expat.StartElementHandler = self.start
        self.expat.EndElementHandler = self.end
        self.expat.EntityDeclHandler = self.refuse_entity
        self.indent = len(text.data) - len(text.data.lstrip())
        self.graphs: list[Records] = []
        self.open: list[tuple[str, dict[str, str]]] = []
        self.content: list[str] = []
        self.expat.CharacterDataHandler = self.content.append
        self.key_names: dict[str, str] = {}
        self.defaults: dict[str, str] = {}

    @property
    def position(self) -> int:
        return self.indent + self.expat.CurrentByteIndex

    def parse(self) -> list[Records]:
        from xml.parsers import expat

        try:
            self.expat.Parse(self.text.data[self.indent :], True)
        except expat.ExpatError as error:
            raise self.text.error(
                min(self.indent + self.expat.ErrorByteIndex, len(self.text.data) - 1),
                f"the XML is broken or cut short ({expat.ErrorString(error.code)}); "
                "export it again",
            ) from None
        return self.graphs

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        parent = self.open[-1][0] if self.open else None
        self.content.clear()
        match parent, tag:
            case None, _ if tag != "graphml":
                raise self.text.error(
                    self.position, f"this is {shown(tag)} XML, not GraphML; export it as GraphML"
                )
            case "graphml", "key":
                key = attributes.get("id", "")
                self.key_names[key] = attributes.get("attr.name", key)
            case "graphml", "graph":
                self.graphs.append(Records(self.text, attributes.get("edgedefault") == "directed"))
            case "graph", "node" if self.graphs:
                self.graphs[-1].add_vertex(self.position, attributes.get("id"))
            case "graph", "edge" if self.graphs:
                ends = attributes.get("source"), attributes.get("target")
                self.graphs[-1].add_edge(self.position, *ends, dict(self.defaults))
                self.graphs[-1].directed |= attributes.get("directed") == "true"
            case "graph", "hyperedge":
                raise self.text.error(self.position, "a graph has no hyperedges; remove them")
            case _, "node" | "edge" if not any(outer == "data" for outer, _ in self.open):
                raise self.text.error(self.position, f"this {tag} is outside a graph; move it")
        self.open.append((tag, attributes))

    def end(self, _: str) -> None:
        tag, attributes = self.open.pop()
        parent, outer = self.open[-1] if self.open else (None, {})
        value = "".join(self.content).strip()
        key = attributes.get("key", "")
        name = self.key_names.get(key, key)
        if (parent, tag) == ("key", "default") and outer.get("for", "all") in ("edge", "all"):
            key = outer.get("id", "")
            self.defaults[self.key_names.get(key, key)] = value
        elif (parent, tag) == ("edge", "data") and self.graphs and self.graphs[-1].attributes:
            self.graphs[-1].attributes[-1][name] = value
        elif (parent, tag, name) == ("node", "data", "name") and self.graphs:
            self.graphs[-1].names[outer.get("id", "")] = value

    def refuse_entity(self, *_: object) -> None:
        raise self.text.error(
            self.position, "XML entities can expand without end and are not read; write them out"
        )
