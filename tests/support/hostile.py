"""Inputs that would cost too much, each with the words of the limit that refuses it."""

from support.manifests import config_map, pipeline, plan, reading, source

ALIASES = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 8)}]\n" for i in range(1, 20)
)
WIDE_ALIASES = f"a: &a {'x' * 100_000}\nb: [{', '.join(['*a'] * 1000)}]"
REF_PLAN = "{components: {c: {ref: r0}}, sinks: {s: {type: show}}, pipelines: [{component: c, sink: s}]}"
TEN = "[0,1,2,3,4,5,6,7,8,9]"


def values(named):
    return [pipeline(plan=reading(a="${v0}"), values=named)]


def computed(expression):
    return values({"v0": {"expr": expression}})


def value_file(text):
    return [pipeline(valuesFrom=[source("c", key="v.yaml")]), config_map("c", {"v.yaml": text})]


def refs(text, count):
    files = {f"p_r{i}.yaml": text.replace("NEXT", f"r{i + 1}") for i in range(count)}
    files |= {"p.yaml": REF_PLAN, f"p_r{count}.yaml": "sql: select 1"}
    return [pipeline(planFrom={"name": "c", "key": "p.yaml"}), config_map("c", files)]


def nested(depth):
    return [nested(depth - 1)] if depth else []


HOSTILE = {
    "alias bomb": (value_file(ALIASES), "400000 keys and values"),
    "wide aliases": (value_file(WIDE_ALIASES), "16 MiB"),
    "deep value file": (value_file("[" * 100_000), "64 levels"),
    "long dotted names": (
        value_file(f"? {'k' * 300_000}\n: {{{', '.join(f'k{i}: 1' for i in range(20_000))}}}"),
        "4 MiB",
    ),
    "repeated imports": ([pipeline(valuesFrom=[source("c")] * 5000), config_map("c", {"a": "x" * 500_000})], "4 MiB"),
    "deep spec": ([pipeline(plan={"deep": nested(100)})], "64 levels"),
    "doubling values": (values({f"v{i}": f"${{v{i + 1}}}" * 2 for i in range(60)} | {"v60": "x"}), "900 KiB"),
    "doubling in CEL": (
        values({f"v{i}": {"expr": f"params.v{i + 1} + params.v{i + 1}"} for i in range(60)} | {"v60": "x"}),
        "limit of",
    ),
    "repeated value": ([pipeline(plan=plan("$a," * 100_000), values={"a": "x" * 100_000})], "900 KiB"),
    "chain of values": (values({f"v{i}": f"${{v{i + 1}}}" for i in range(10_000)} | {"v10000": "x"}), "64 levels"),
    "chain of extends": (
        [
            pipeline(
                environments={f"e{i}": {"extends": f"e{i + 1}"} for i in range(90)} | {"e90": {}},
                activeEnvironments=["e0"],
            )
        ],
        "64 levels",
    ),
    "many environments": (
        [pipeline(environments={f"e{i}": {"extends": "e0"} for i in range(10_000)})],
        "100 environments",
    ),
    "chain of components": (
        [pipeline(plan=plan(**{f"c{i}": {"sql": f"select 1, 2, 3, 4 from c{i + 1}"} for i in range(18_000)}))],
        "900 KiB",
    ),
    "chain of refs": (refs("ref: NEXT", 5000), "64 levels"),
    "doubling refs": (
        refs("{type: fragment, providing: a, components: {a: {ref: NEXT}, b: {ref: NEXT}}}", 25),
        "900 KiB",
    ),
    "long CEL": (computed("1+" * 3000 + "1"), "4 KiB"),
    "deep CEL": (computed("[" * 1500 + "1" + "]" * 1500), "64"),
    "long CEL chain": (computed("1+" * 2000 + "1"), "64"),
    "nested CEL loops": (
        computed("".join(f"{TEN}.map(x{i}, " for i in range(12)) + "1" + ")" * 12 + ".size()"),
        "steps of work",
    ),
    "doubling CEL loops": (computed("['xx']" + ".map(x, x + x)" * 28 + ".size()"), "steps of work"),
    "growing CEL text": (computed("'aaaaaaaaaa'" + ".replace('a', 'aaaaaaaaaa')" * 20), "steps of work"),
    "large pattern": ([pipeline(parameters={"a": {"pattern": "((a{100}){100}){100}", "default": "a"}})], "256 KiB"),
    "costly match": (
        [pipeline(parameters={"a": {"pattern": "(a|b){900}c", "default": "ab" * 200_000}})],
        "steps of work",
    ),
    "many patterns": (
        [pipeline(parameters={f"p{i}": {"pattern": f"\\w{{4}}{i}"} for i in range(10_000)})],
        "steps of work",
    ),
    "many small maps": (
        [pipeline(plan=plan(rows={"type": "inline", "data": [{"a": 1}] * 100_000}))],
        "16 MiB of memory",
    ),
    "many sources": ([pipeline(valuesFrom=[source(f"c{i}", optional=True) for i in range(10_000)])], "128 ConfigMaps"),
}
