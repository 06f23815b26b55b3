"""Reduces JSON objects and msgpack maps to the names and types of their fields."""

TYPES = {bool: "bool", int: "number", float: "number", str: "text", list: "list", dict: "map"}
# The keys of these maps name a model's features or a cohort's people, and are not fields.
OPEN_MAPS = ("pushes", "shap", "shap_by_theme", "duplicated_people")


def fields_of(objects):
    """The type of each field, by its path. A field that was only ever null has the type `null`.

    >>> fields_of([{"a": None, "b": [{"c": 1}]}, {"a": "x"}])
    {'a': 'text', 'b': 'list', 'b[]': 'map', 'b[].c': 'number'}
    """
    found = {}
    for each in objects:
        for key, value in each.items():
            _add(found, key, value)
    return {path: "|".join(sorted(types)) or "null" for path, types in sorted(found.items())}


def _add(found, path, value):
    types = found.setdefault(path, set())
    if value is not None:
        types.add(TYPES.get(type(value), type(value).__name__))
    if isinstance(value, dict):
        is_open = path.rstrip(".*").rpartition(".")[2] in OPEN_MAPS
        for key, item in value.items():
            _add(found, f"{path}.{'*' if is_open else key}", item)
    elif isinstance(value, list):
        for item in value:
            _add(found, f"{path}[]", item)


def fields_by_topic(messages):
    """The fields of each topic, and under `event/` those of each event apart."""
    bodies = {}
    for topic, body in messages:
        name = f"{topic} {body['event']}" if topic.startswith("event/") else topic
        bodies.setdefault(name, []).append(body)
    return {name: fields_of(own) for name, own in sorted(bodies.items())}
