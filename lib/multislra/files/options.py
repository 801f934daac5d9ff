"""The reader's command-line options. Imports nothing heavy, to keep ``--help`` quick."""

import argparse
from typing import Any

DECIMAL_MARKS = (".", ",")
DATE_ORDERS = ("dmy", "mdy", "ymd")

_OPTIONS: dict[str, dict[str, Any]] = {
    "columns": {
        "nargs": "+",
        "metavar": "COLUMN",
        "help": "channels to fit, by name or by number from 1 (default: all but the time)",
    },
    "time": {
        "metavar": "COLUMN",
        "help": "the time column, by name or number, or 'none' (default: recognise it)",
    },
    "decimal": {
        "choices": DECIMAL_MARKS,
        "metavar": "MARK",
        "help": "the decimal mark, '.' or ',', where numbers like 1,234 leave it open",
    },
    "date_order": {
        "choices": DATE_ORDERS,
        "help": "the order of day, month and year, where dates like 01/02/2024 leave it open",
    },
    "encoding": {"help": "the text encoding, such as cp1250 (default: detect it)"},
    "sheet": {"help": "the xlsx sheet, by name or number, or the variable of a mat file"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_table` to ``parser``."""
    group = parser.add_argument_group("reading the file")
    for name, settings in _OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), **settings)


def reader_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """Return the parsed options as keyword arguments for `read_table`."""
    return {name: getattr(namespace, name) for name in _OPTIONS}
