"""Describes the Python interface, what its functions give, and the command line."""

import dataclasses
import inspect
import re
from typing import Literal, get_args, get_origin

import numpy as np
import pydantic
import typer

import pdstream
import pdstream.extend
from pdstream.cli.main import app
from recipes.release_fixtures.running import invoke

# What a class inherits from these is not pdstream's to keep.
INHERITED = {*dir(pydantic.BaseModel), *dir(Exception)}
DEVICES = ("camera", "egait", "insole", "lsl", "microphone", "wacom")


def public_names():
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (pdstream, pdstream.extend)
        for name in module.__all__
    }


def python_interface():
    """Each public name, and each public member of a class."""
    described = {}
    for name, value in public_names().items():
        if not inspect.isclass(value):
            described[name] = _member(value)
            continue
        described[name] = _class(value)
        for member in sorted(set(dir(value)) - INHERITED - set(described[name]["fields"])):
            if not member.startswith("_"):
                described[f"{name}.{member}"] = _member(getattr(value, member))
    return described


def _class(kind):
    names = {value: name for name, value in public_names().items() if inspect.isclass(value)}
    bases = [base for base in kind.__mro__[1:] if base in names or base.__module__ == "builtins"]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {
        "is": "class",
        "bases": [base.__name__ for base in bases],
        "abstract": sorted(getattr(kind, "__abstractmethods__", ())),
        "fields": [field.name for field in fields],
        "parameters": [] if issubclass(kind, Exception) else _parameters(kind, fields),
    }


def _member(value):
    if get_origin(value):
        return {"is": "type"}
    if callable(value):
        return {"is": "function", "parameters": _parameters(value)}
    if inspect.isdatadescriptor(value) or hasattr(value, "__get__"):
        return {"is": "property"}
    return {"is": "constant", "value": repr(value)}


def _parameters(function, fields=()):
    """Each as `name`, `kind` and, if it has one, `default`."""
    made = {f.name: f.default_factory() for f in fields if callable(f.default_factory)}
    described = []
    for name, parameter in inspect.signature(function).parameters.items():
        described.append({"name": name, "kind": parameter.kind.name.lower()})
        if parameter.default is not parameter.empty:
            described[-1]["default"] = repr(made.get(name, parameter.default))
    return described


def signal_features():
    """What `visibility_features` and `Mfcc` give for a fixed signal."""
    # The legacy generator is the one whose numbers NumPy keeps from version to version.
    signal = np.sin(np.arange(2000) / 17) + np.random.RandomState(0).normal(0, 0.1, 2000)
    graph = pdstream.visibility_features(signal[:500])
    return {f"visibility_features {name}": float(value) for name, value in graph.items()} | {
        "Mfcc.speech": pdstream.Mfcc.speech().push(0.1 * signal).tolist(),
        "Mfcc.gait": pdstream.Mfcc.gait(100.0, 2).push(signal[:400].reshape(-1, 2)).tolist(),
    }


def command_line(command=None, name="pdstream"):
    """Each command's arguments, in order, and its flags, under each of their spellings."""
    command = command or typer.main.get_command(app)
    own = {"arguments": [], "flags": {}}
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            own["arguments"].append(_command_parameter(parameter))
        else:
            spellings = parameter.opts + parameter.secondary_opts
            own["flags"] |= dict.fromkeys(spellings, _command_parameter(parameter))
    described = {name: own}
    for word, subcommand in getattr(command, "commands", {}).items():
        described |= command_line(subcommand, f"{name} {word}")
    return described


def _command_parameter(parameter):
    kind, default = parameter.type_descriptor.annotation, parameter.default
    described = {
        "takes": {bool: "nothing", int: "integer", float: "number"}.get(kind, "text"),
        "required": parameter.required,
        "repeats": parameter.multiple or parameter.nargs == -1,
        "default": None if default is None else str(default),
        "choices": list(get_args(kind)) if get_origin(kind) is Literal else None,
        "min": getattr(parameter, "min", None),
        "max": getattr(parameter, "max", None),
    }
    return {key: value for key, value in described.items() if value is not None}


def named_choices():
    """The choices of flags that take any text, as their refusal of a wrong one lists them."""
    lines = ["models --pipeline", "simulate"]
    lines += [f"simulate {name} {flag}" for name in DEVICES for flag in ("--variant", "--fault")]
    return {line: _listed(str(invoke(*line.split(), "?").exception)) for line in lines}


def _listed(refusal):
    return re.search(r"([\w-]+(, [\w-]+)*)\.?$", refusal)[1].split(", ")
