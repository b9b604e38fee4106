import numpy as np

from srn.markov.longrun.solution import Potential, Solution


class Stationary:
    def __init__(self, chain, tolerance, classes=1):
        self.chain = chain

    def solve(self, weights):
        c = self.chain
        n = c.size
        a = np.zeros((n, n))
        np.add.at(a, (c.out.owners(), c.out.column), c.out.values())
        d = np.zeros(n)
        for k in range(n - 1, 0, -1):
            d[k] = a[k, :k].sum()
            a[k, :k] /= d[k]
            a[:k, :k] += np.outer(a[:k, k], a[k, :k])
        x = np.ones(n)
        for k in range(1, n):
            x[k] = x[:k] @ a[:k, k] / d[k]
        x /= x.sum()
        self.a, self.d = a, d
        return Solution(x, x * (n + 16) * 2e-16, "gth")

    def potential(self, f):
        a, d, b, n = self.a, self.d, f.copy(), len(f)
        for k in range(n - 1, 0, -1):
            b[k] /= d[k]
            b[:k] += a[:k, k] * b[k]
        rise = np.zeros((n, n))
        for k in range(1, n):
            rise[:k, k] = b[k] + rise[:k, :k] @ a[k, :k]
            rise[k, :k] = -rise[:k, k]
        return Potential(rise[0], rise[self.chain.out.owners(), self.chain.out.column], 0.0)

    def bracket(self, reward):
        return None
