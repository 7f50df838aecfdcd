"""A job's flags and its schema, as a TOML file."""

import argparse
import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from rollsieve.pipelines.cli.startup import import_beam
from rollsieve.runners.errors import OptionError, UnknownFlagError
from rollsieve.tables.errors import FileError
from rollsieve.tables.schema import Schema

OF_A_VIEW = ("window", "slide", "offset", "key", "k", "rising", "where")


def apply(path: str, flags: argparse.Namespace, actions: Sequence[argparse.Action], others: Sequence[str]) -> list[str]:
    """Sets the flags that were not given, and returns Beam's that are not among `others`. Raises `ValueError`."""
    by_key = {name.removeprefix("--"): action for action in actions for name in action.option_strings}
    overruled, beam_flags = {flag.partition("=")[0] for flag in others}, []
    try:
        for key, value in tomllib.loads(Path(path).read_text("utf-8-sig")).items():
            if key == "schema" and isinstance(value, dict):
                flags.schema = Schema.from_dict(value)
            elif key == "view":
                flags.views = _views(value, by_key)
            elif action := by_key.get(name := key.replace("_", "-")):
                value = _parsed(name, value, action)
                if getattr(flags, action.dest) is None:
                    setattr(flags, action.dest, value)
            elif (found := _beam_flags(key, value)) and f"--{key}" not in overruled:
                beam_flags += found
    except (OSError, ValueError) as error:
        raise ValueError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    return beam_flags


def _views(tables: Any, by_key: Mapping[str, argparse.Action]) -> dict[str, dict[str, Any]]:
    """By name, what each sets. An empty text takes a default away."""
    if not (isinstance(tables, list) and tables and all(isinstance(table, dict) for table in tables)):
        raise ValueError("a view is a table under [[view]], with two brackets")
    views: dict[str, dict[str, Any]] = {}
    for table in tables:
        if not (isinstance(name := table.pop("name", None), str) and re.fullmatch(r"[\w-]{1,64}", name, re.ASCII)):
            raise ValueError("each view needs a name of letters, digits, _ and -")
        if name in views:
            raise ValueError(f"two views are called {name}")
        if unknown := [key for key in table if key not in OF_A_VIEW]:
            raise ValueError(f"the view {name} sets {unknown[0]}, but a view can set only {', '.join(OF_A_VIEW)}")
        none = {"where": (), "key": None, "rising": None, "slide": None, "offset": None}
        views[name] = {k: none[k] if v == "" and k in none else _parsed(k, v, by_key[k]) for k, v in table.items()}
    return views


def _parsed(key: str, value: Any, action: argparse.Action) -> Any:
    is_switch = isinstance(action, argparse.BooleanOptionalAction)
    if is_switch != isinstance(value, bool) or isinstance(value, dict):
        raise ValueError(f"{key} must be {'true or false' if is_switch else 'text or a number'}")
    if is_switch:
        return value != key.startswith("no-")
    if key == "where":  # whose conditions may hold commas
        return list(map(str, value)) if isinstance(value, list) else [str(value)]
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    if action.choices and text not in action.choices:
        raise ValueError(f"{key} must be one of {', '.join(action.choices)}")
    try:
        return action.type(text) if callable(action.type) else text
    except (argparse.ArgumentTypeError, ValueError) as error:
        raise ValueError(f"{key}: {error}") from None


def _beam_flags(key: str, value: Any) -> list[str]:
    import_beam()
    from rollsieve.runners.launch import parse_flags

    values = value if isinstance(value, list) else [json.dumps(value) if isinstance(value, dict) else value]
    flags = [f"--{key}" if isinstance(each, bool) else f"--{key}={each}" for each in values]
    try:
        parse_flags(flags or [f"--{key}="])
    except UnknownFlagError:
        raise ValueError(f"unknown key {key}") from None
    except OptionError as error:
        raise ValueError(f"{key}: {error}") from None
    return [] if value is False else flags


def write(path: str, pipeline: str, flags: Mapping[str, Any], schema: Schema) -> None:
    keys = {name.replace("_", "-"): value for name, value in flags.items()} | {"schema": schema.to_dict()}
    try:
        content = f"# Run it with: rollsieve {pipeline} --config FILE\n{tomli_w.dumps(keys)}".encode()
        with open(path, "xb") as file:
            file.write(content)
    except (OSError, UnicodeError) as error:
        raise FileError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}") from None
