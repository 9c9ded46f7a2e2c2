"""Holds a config to the JSON Schema, as an editor would."""

import json
from functools import cache

import yaml
from jsonschema import Draft202012Validator

from qbipw.config.json_schema import config_schema


@cache
def _validator():
    return Draft202012Validator(config_schema())


def as_an_editor_reads(text):
    """With numbers and truth values for the scalars that look like them."""
    return yaml.safe_load(text)


def schema_errors(values):
    as_json = json.loads(json.dumps(values, default=str))
    return [f"{error.json_path}: {error.message}" for error in _validator().iter_errors(as_json)]
