"""Hypothesis strategies for the text of handlers, made of what the compiler takes."""

import math
from dataclasses import dataclass

from hypothesis import HealthCheck, Phase, given, reject, seed, settings
from hypothesis import strategies as st

OF_ONE = ("sqrt", "log", "exp", "log1p", "log2", "sin", "acos", "cosh", "fabs")
# A form's holes are `{i}` for an int, `{n}` for any number, `{t}` for a truth, `{r}` for a record,
# `{s}` for something to loop over, and `{k}` for a small int.
LEAVES = {
    "i": "self.i self.j m n 0 1 2 3 7 (-1) (-5) self.state self.b (2**53+1) len(self.line)",
    "n": "self.x self.y u v w self.i self.j m 0.0 0.5 2.5 (-1.5) 0.1 1e300 math.inf 3 self.b",
    "t": "self.b True False",
    "r": "job Job(self.i,self.x) Job(2,self.y) TYPICAL",
    "s": "self.line self.table SIZES (1,2.5,self.i) range(self.j%5) reversed(self.line)",
    "k": "0 1 2 3 (-1) (-2) (self.j%5-2) (self.i%4) self.b",
}
FORMS = {
    "i": [
        *(f"({{i}} {sign} {{i}})" for sign in ["+", "-", "*", "//", "%", "&", "|", "^"]),
        *("({i} << {k})", "({i} >> {k})", "({i} >> 70)", "(-{i})", "(~{i})", "(+{t})", "abs({i})"),
        *("({t} + {t})", "({t} - {t})", "({t} & {t})", "({i} ** 2)", "round({i}, {k})"),
        *(f"{name}({{n}})" for name in ["int", "round", "math.floor", "math.ceil", "math.trunc"]),
        *("min({i}, {i})", "max({i}, {i}, {i})", "math.gcd({i}, {i})", "divmod({i}, {i})[1]"),
        *("({i} if {t} else {i})", "({i} or {i})", "({i} and {i})", "{r}.number", "len({r})"),
        *("SIZES[{k}]", "self.line[{k}]", "GRID[{k}, {k}]", "GRID[{k}][{k}]", "(4, 5, 6)[{i}]"),
        *("sum(1 for z in {s} if z > {n})", "len(range({k}, {i} % 9, {k}))", "doubled({i})"),
        *("min(range(3), key=lambda z: (z - {n}) ** 2)", "State({k})", "(self.flags[0] + {t})"),
    ],
    "n": [
        *(f"({{n}} {sign} {{n}})" for sign in ["+", "-", "*", "/", "//", "%"]),
        *("{i}", "({i} / {i})", "({i} ** {k})", "({n} ** {k})", "(float({n}) ** {n})", "(-{n})"),
        *("abs({n})", "float({n})", "round({n}, {k})", "round({n} / 8, 2)", "round({n}, 25)"),
        *(f"math.{name}({{n}})" for name in OF_ONE),
        *(f"math.{name}({{n}}, {{n}})" for name in ["pow", "log", "fmod", "copysign", "atan2"]),
        *("min({n}, {n})", "max({n}, {n})", "({n} if {t} else {n})", "({n} or {n})", "{r}.due"),
        *("max({s})", "min({s}, default={n})", "sum(z % 4 for z in {s})", "divmod({n}, {n})[0]"),
        *("max(z * {n} for z in {s})", "max({s}, key=abs)", "self.table[{k}]", "doubled({n})"),
        *("next((z for z in {s} if z > {n}), {n})", "sum(a * z for a, z in zip({s}, (1, 2)))"),
        *("math.ldexp({n}, {i})", "(m := {i})", "({r} + {r}).due", "halved({n}, by={k})"),
    ],
    "t": [
        *(f"({{n}} {sign} {{n}})" for sign in ["<", "<=", "==", "!=", ">", ">="]),
        *("({i} == {n})", "({n} < {n} <= {n})", "(not {n})", "bool({n})", "({t} and {t})"),
        *("({t} or {t})", "({t} ^ {t})", "({i} in {s})", "({i} not in (1, 2, {i}))", "bool({r})"),
        *("({r} < {r})", "({r} >= {r})", "(({i}, {i}) < ({i}, {i}))", "math.isnan({n})"),
        *("any(z > {n} for z in {s})", "all({s})", "(self.state is State.BUSY)", "self.flags[{k}]"),
        *("math.isclose({n}, {n})", "isinstance({n}, float)", "(found({i}) is None)"),
        "(found({i}) == {i})",
    ],
    "r": [
        "Job({i} + 0, float({n}))",
        "{r}.replace(due=float({n}))",
        "min({r}, {r})",
        "({r} + {r})",
    ],
    "s": ["({n}, {n})", "range({k}, {i} % 6)", "range({i} % 6, {k}, -2)", "GRID[{k}]"],
    "k": ["({i} % 7 - 3)"],
}
# `{B}` is a block, and `{L}` one that may leave its loop.
SIMPLE = [
    *["self.log({n})", "self.log({i})", "self.log({t})"] * 3,
    *("m = {i}", "n += {i}", "u = {n}", "v *= {n}", "w = {n}", "u, v = v, {n}", "job = {r}"),
    *("self.i = {i} + 0", "self.x = float({n})", "self.state = State.BUSY", "assert {t}"),
    *("self.line.append({i} + 0)", "n = self.line.popleft()", "m = self.line.pop()"),
    "self.line[{k}] = {i} + 0",
]
COMPOUND = [
    "if {t}:{B}",
    "if {n}:{B}\nelif {t}:{B}\nelse:{B}",
    "for u in {s}:{L}",
    "for n, v in enumerate({s}):{L}\nelse:{B}",
    "for _ in self.line:{L}",
    "turns = 0\nwhile (turns := turns + 1) < 4 and {t}:{L}\nturns = 9",
    "match {n}:\n case 0 | 1:{BB}\n case float(u) if u > {n}:{BB}\n case v:{BB}",
    "match {r}:\n case Job(2, u):{BB}\n case Job(number=m) if {t}:{BB}",
    "match ({i}, {t}):\n case (State.BUSY, _) | (_, False):{BB}\n case (n, *_):{BB}",
]
INTS = (
    st.integers(1, 12)
    | st.integers(-6, 6)
    | st.sampled_from([1000, -77, 2**53, 2**53 + 1, 2**63 - 1, -(2**63)])
)
FLOATS = (
    st.integers(-4000, 4000).map(lambda thousandths: thousandths / 1000)
    | st.sampled_from([0.0, -0.0, 2.675, 2.0**53, 2.0**63, 1e-320, math.inf, math.nan])
    | st.floats()
)
INPUTS = st.fixed_dictionaries(
    {"i": INTS, "j": INTS, "x": FLOATS, "y": FLOATS, "b": st.booleans(), "state": st.integers(0, 2)}
)


@dataclass
class Handler:
    lines: list[str]
    statements: int
    # Those with an operator or a call, and so not the names and constants within them.
    expressions: int


class _Writer:
    def __init__(self, draw):
        self.draw, self.statements, self.expressions = draw, 0, 0

    def pick(self, choices):
        # Hypothesis favours the first of a list, so the place is scrambled.
        return choices[self.draw(st.integers(0, 2**16)) * 7919 % len(choices)]

    def filled(self, form, depth):
        text, *holes = form.split("{")
        for hole in holes:
            kind, _, after = hole.partition("}")
            text += self.part(kind, depth) + after
        return text

    def part(self, kind, depth):
        if kind in LEAVES:
            is_leaf = depth <= 0 or self.pick([False, False, True])
            self.expressions += not is_leaf
            return self.filled(
                self.pick(LEAVES[kind].split() if is_leaf else FORMS[kind]), depth - 1
            )
        lines = self.block(self.pick([1, 2]), nested=True)
        if kind == "L" and self.pick([False, True]):
            lines += [self.filled("if {t}: " + self.pick(["break", "continue"]), 1), "n += 1"]
        return "".join(f"\n{' ' * len(kind)}{line}" for line in lines)

    def block(self, count, nested=False):
        self.statements += count
        forms = [self.pick(SIMPLE if nested else SIMPLE + COMPOUND) for _ in range(count)]
        return "\n".join(self.filled(form, self.pick([3, 2, 3])) for form in forms).splitlines()


@st.composite
def any_handler(draw):
    writer = _Writer(draw)
    lines = writer.block(4)
    try:
        compile("\n".join(lines), "handler", "exec")
    except SyntaxError:  # Python allows no := in what a generator expression loops over.
        reject()
    return Handler(lines, writer.statements, writer.expressions)


def examples(strategy, count, number):
    """Return the same examples for the same number. Shrinking would cost a compile a step."""
    found = []

    @seed(number)
    @settings(
        max_examples=count,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def collect(example):
        found.append(example)

    collect()
    return found
