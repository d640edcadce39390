"""What a configuration or a client may count on in JSON and its schemas, one fact a line."""

import json


def of_schema(name, schema, root=None, *, is_input=True, listed=None):
    """Of an input, what is required is a fact: one more key that it needs breaks its users.

    With `listed`, a set that it fills, a model stands once under its own name. Otherwise it stands in each place.
    """
    root = root or schema
    if reference := schema.get("$ref"):
        target = root
        for step in reference.split("/")[1:]:
            target = target[step]
        if listed is not None:
            step = step.removesuffix("-Input").removesuffix("-Output")  # some releases of pydantic name a model twice
            yield f"{name}: {step}"
            if (step, is_input) in listed:
                return
            listed.add((name := step, is_input))
        yield from of_schema(name, target, root, is_input=is_input, listed=listed)
        return
    parts = [(name, alternative) for alternative in schema.get("anyOf", []) + schema.get("oneOf", [])]
    if choice := schema.get("discriminator"):
        parts = [(f"{name}<{kind}>", {"$ref": reference}) for kind, reference in choice["mapping"].items()]
    parts += [(f"{name}.{key}", value) for key, value in schema.get("properties", {}).items()]
    parts += [(f"{name}[]", item) for item in (schema.get("items"), *schema.get("prefixItems", ())) if item]
    if isinstance(more := schema.get("additionalProperties"), dict):
        parts.append((f"{name}.*", more))
    for part, its_schema in parts:
        yield from of_schema(part, its_schema, root, is_input=is_input, listed=listed)

    if values := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        yield from (f"{name}: {json.dumps(value)}" for value in values)
    elif not parts and schema.get("type") != "null":
        yield f"{name}: {schema.get('type', 'any')}"
    if is_input and "properties" in schema:
        yield f"{name} needs {', '.join(sorted(schema.get('required', ()))) or 'nothing'}"


def of_routes(openapi):
    listed = set()
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route, parameters = f"{method.upper()} {path}", operation.get("parameters", ())
            needed = (each["name"] for each in parameters if each["required"] and each["in"] != "path")
            yield f"{route} needs {', '.join(needed) or 'nothing'}"
            inputs = {f"{each['in']} {each['name']}": each for each in parameters if each["in"] != "path"}
            for name, body in (inputs | operation.get("requestBody", {}).get("content", {})).items():
                yield from of_schema(f"{route} {name}", body.get("schema", {}), openapi, listed=listed)
            for status, answer in operation["responses"].items():
                if status.startswith("2") and (body := answer.get("content", {}).get("application/json")):
                    yield from of_schema(f"{route} {status}", body["schema"], openapi, is_input=False, listed=listed)


def of_json(name, value):
    if isinstance(value, dict) and value:
        for key, inner in value.items():
            yield from of_json(f"{name}.{key}", inner)
    elif isinstance(value, list | tuple):
        for inner in value or [None]:
            yield from of_json(f"{name}[]", inner)
    else:
        yield name
