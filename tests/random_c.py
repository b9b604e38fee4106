"""Random C functions `double f(int a, int b)` that always end, for a and b from 0 to 4."""

import random

PRELUDE = """
int table[5] = {3, -1, 4, 1, -5};
double grid[2][3] = {{0.5, 1.5}, {2.5, -3.5, 4.5}};
int clip(int n) { if (n < 0) return -n % 5; return n % 5; }
void bump(int *p, int by) { if (by % 2) return; *p += by; }
"""


class _Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.loops = 0

    def pick(self, *choices):
        return self.random.choice(choices)

    def whole(self, depth=2):
        if depth == 0:
            return self.pick("a", "b", "a", "b", "x", "y", "v[1]", str(self.random.randint(0, 7)), "(-3)")
        left, right = self.whole(depth - 1), self.whole(self.random.randrange(depth))
        return self.pick(
            f"({left} {self.pick('+', '-', '*')} {right})",
            f"({left} {self.pick('/', '%')} {self.pick('2', '3', '(-2)', '(b + 1)', '(-1 - a)')})",
            f"({left} {self.pick('<', '<=', '==', '!=', '>', '>=', '&&', '||')} {right})",
            f"({left} > 1 ? {right} : {self.whole(0)})",
            f"(({left} > 0) {self.pick('&', '|', '^')} !{right})",
            f"{self.pick('table', 'v')}[clip({left})]",
            self.pick(f"(int) ({left} * 0.7)", f"abs({left})", "(a & 5)", "(1 << b)", f"(-{left})"),
        )

    def real(self):
        n = self.whole(1)
        return self.pick(f"{n} / 3.0", f"r * 0.5 + {n}", f"grid[a % 2][clip({n}) % 3]", f"(a ? {n} : 0.5) / 2")

    def block(self, depth, in_loop):
        return "{ " + " ".join(self.statement(depth, in_loop) for _ in range(self.random.randint(1, 3))) + " }"

    def statement(self, depth, in_loop):
        kind = self.random.randrange(11 if depth else 5)
        if kind < 2:
            target = self.pick("x", "y", "v[1]", "v[a]")
            return self.pick(f"{target} = {self.whole()} % 50;", f"{target} += {self.whole(1)} % 7;", f"{target}--;")
        if kind == 2:
            return self.pick(f"r = {self.real()};", f"r += {self.real()};", f"x = {self.real()};", "bump(&y, b);")
        if kind < 5:
            leaving = self.pick(f"return {self.real()};", *(["break;", "continue;"] * 2 if in_loop else []))
            return f"if ({self.whole(1)} == {self.random.randint(0, 2)}) {leaving}"
        if kind < 8:
            otherwise = self.pick("", f" else {self.block(depth - 1, in_loop)}")
            return f"if ({self.whole()}) {self.block(depth - 1, in_loop)}{otherwise}"
        if kind == 8:
            labels = self.random.sample(["case 0:", "case 1:", "case 3:", "default:"], 3)
            arms = (f"{label} {self.block(0, in_loop)} {self.pick('break;', '')}" for label in labels)
            return f"switch ({self.whole(1)}) {{ {' '.join(arms)} }}"
        self.loops += 1
        if self.loops > 2 or in_loop:
            return "y++;"
        bound, body = self.pick("3", "a", "b"), self.block(depth - 1, True)
        return self.pick(
            f"for (int i = 0; i < {bound}; i++) {{ {body} x += i; }}",
            f"{{ int k = {bound}; while (k-- > 0) {body} }}",
            f"{{ int k = 0; do {body} while (++k < {bound}); }}",
        )


def random_function(seed, name="f"):
    writer = _Writer(seed)
    body = " ".join(writer.statement(2, False) for _ in range(3))
    return (
        f"double {name}(int a, int b) {{ int x = 1, y = b, v[5] = {{2, 1}}; double r = 0.25; {body}"
        " return r + x + 10 * y + 100 * v[1] + v[b]; }\n"
    )
