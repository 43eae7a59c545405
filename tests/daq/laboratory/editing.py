import tomllib

import tomli_w


def change(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def failing(result):
    return [check["name"] for check in result["failures"]]


def put(path, changes):
    """Sets keys of a TOML file, each named like calibrations.0.ohm. None takes one out."""
    document = tomllib.loads(path.read_text("utf-8"))
    for place, value in changes.items():
        *way, key = (int(step) if step.isdigit() else step for step in place.split("."))
        table = document
        for step in way:
            table = table[step] if isinstance(step, int) else table.setdefault(step, {})
        if value is None:
            del table[key]
        else:
            table[key] = value
    path.write_text(tomli_w.dumps(document), "utf-8")
