"""Thin a network of three communities, and see that its cuts and its structure are kept."""

import networkx as nx

import relax

network = nx.planted_partition_graph(3, 40, 0.8, 0.03, seed=1)
result = relax.sparsify.graph(network, epsilon=1)
sparse = result.graph
print(f"kept {result.kept} of {network.number_of_edges()} edges")
print(f"every cut grows by a factor from 1 to {1 + result.epsilon!r} ({result.guarantee})")

for number, community in enumerate(network.graph["partition"]):
    before, after = (nx.cut_size(one, community, weight="weight") for one in (network, sparse))
    print(f"the cut round community {number} was {before}, and is {after:.1f}")

found = nx.community.louvain_communities(sparse, seed=0)
is_same = sorted(map(sorted, found)) == sorted(map(sorted, network.graph["partition"]))
print("the sparse network has", "the same" if is_same else "other", "communities")
print(relax.verify(result.certificate, network).guarantee, "again, from the certificate")
