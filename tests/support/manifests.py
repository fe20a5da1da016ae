"""Small manifests, to be varied by each test."""


def plan(sql="select 1", **components):
    return {
        "components": {"rows": {"sql": sql}, **components},
        "sinks": {"screen": {"type": "show"}},
        "pipelines": {"main": {"layout": {"component": "rows", "sink": "screen"}}},
    }


def reading(**options):
    """A plan whose source has these options."""
    return plan(rows={"type": "batch", "format": "jdbc", "options": options})


def stream_plan(sql="select * from ticks", **options):
    written = plan(sql, ticks={"type": "stream", "format": "rate", "options": options})
    written["sinks"]["screen"] = {"type": "stream", "format": "console"}
    return written


def pipeline(name="demo", **spec):
    if not {"plan", "planFrom", "main", "declarative"} & spec.keys():
        spec["plan"] = plan()
    return {"apiVersion": "sparkpipe.dev/v1alpha1", "kind": "SparkPipeline", "metadata": {"name": name}, "spec": spec}


def versioned(version, name="demo", stream=False, **spec):
    """A pipeline whose revision follows `version`."""
    written = stream_plan("select $version from ticks") if stream else plan("select $version")
    return pipeline(name, **{"plan": written, "values": {"version": version}, **spec})


def run(name, pipeline="demo", **spec):
    spec = {"pipeline": pipeline, **spec}
    return {
        "apiVersion": "sparkpipe.dev/v1alpha1",
        "kind": "SparkPipelineRun",
        "metadata": {"name": name},
        "spec": spec,
    }


def config_map(name, data):
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": name}, "data": data}


def secret(name, **data):
    return {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": data}


def source(name, optional=None, **fields):
    return {"configMapRef": {"name": name, "optional": optional}, **fields}


PASSWORD = {"db_password": {"name": "db", "key": "password"}}
