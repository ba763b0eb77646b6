"""Planar spin squeezing, and the entanglement test that follows. Needs QuTiP."""

import qutip

import relax

jx, jz = qutip.jmat(10, "x"), qutip.jmat(10, "z")
best = relax.uncertainty([jx, jz])
coherent = qutip.spin_coherent(10, 0, 0)
print(f"every state of spin 10 has Var Jx + Var Jz >= {best.bound!r} ({best.guarantee})")
for name, state in ("the best state", best.state), ("a coherent state", coherent):
    print(f"{name} has {qutip.variance(jx, state) + qutip.variance(jz, state):.8f}")

# Variances add over product states and grow under mixing, so a pair of spins whose total spin
# has less than twice the bound is entangled.
single = relax.uncertainty([qutip.jmat(1, axis) for axis in "xz"]).bound
one = qutip.qeye(3)
total = [qutip.tensor(qutip.jmat(1, a), one) + qutip.tensor(one, qutip.jmat(1, a)) for a in "xz"]
singlet = relax.uncertainty(total).state
for noise in 0.1, 0.3, 0.5:
    mixed = (1 - noise) * singlet.proj() + noise * qutip.qeye([3, 3]) / 9
    spread = sum(qutip.variance(component, mixed) for component in total)
    verdict = "entangled" if spread < 2 * single else "not detected"
    print(f"two spins 1, singlet with {noise:.0%} noise: {spread:.4f}, {verdict}")
