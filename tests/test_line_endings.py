"""Python and pandas end lines as the system does, unless each call that writes says otherwise."""

import ast
from pathlib import Path

import multislra

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
NEEDED = {"to_csv": "lineterminator", "write_text": "newline"}


def test_every_call_that_writes_text_names_its_line_ending():
    silent = [
        f"{path.name}:{call.lineno}"
        for path in [*Path(multislra.__file__).parent.rglob("*.py"), *NOTEBOOKS.glob("*/*.py")]
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call) and getattr(call.func, "attr", None) in NEEDED
        if NEEDED[call.func.attr] not in {keyword.arg for keyword in call.keywords}
    ]
    assert silent == []
