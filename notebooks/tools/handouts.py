"""Write the students' copy of the course, with no solutions and no answers, to build/handouts.

Usage: python notebooks/tools/handouts.py

The folder holds all that the notebooks read, so it runs wherever multislra is installed. Its
my_solver.py is textbook.py with each assignment's stub in place of the solution.
"""

import ast
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import jupytext
import nbformat

ROOT = Path(__file__).resolve().parents[2]
TEXTBOOK = "lib/multislra/textbook.py"
COPIED = ("notebooks/support", "results", "data", "docs", "params.yaml", "LICENSE")
LEFT_OUT = shutil.ignore_patterns("solutions.py", "teaching.md", "__pycache__")
SOLVER_NOTE = """\
# Paste your function over each stub below, with any imports that it needs. Then run
#     python my_solver.py
# to solve a problem with two channels by your own code, and to compare the cost with the library's.
"""
SOLVER_CHECK = """\
if __name__ == "__main__":
    from support import assignments

    assignments.check_solver(sys.modules[__name__])
"""


def sources() -> list[Path]:
    """The source of every notebook, in order."""
    return sorted((ROOT / "notebooks").glob("[0-9]*.py"))


def handout(source: Path) -> Any:
    """The notebook without its cells tagged "solution", its folded answers, or any output."""
    notebook, kept = jupytext.read(source), []
    for cell in notebook.cells:
        if "solution" in cell.metadata.get("tags", []):
            continue
        if cell.cell_type == "markdown":
            text = re.sub(r"(?s)<details>.*?</details>\s*", "", cell.source)
            text = re.sub(r"(?m)^## Answers\s*\Z", "", text)
            # The library's files are not handed out, so a link to one is reduced to its text.
            cell.source = re.sub(r"\[([^]]*)\]\(\.\./lib/[^)]*\)", r"\1", text).strip()
        else:
            cell.source = re.sub(r"(?m)^course\.check_answers\(.*", "", cell.source).strip()
        if cell.source:
            kept.append(cell)
    notebook.cells = kept
    notebook.metadata = nbformat.from_dict({"kernelspec": notebook.metadata.kernelspec})
    return notebook


def functions(code: str) -> dict[str, str]:
    """The text of each function that this code defines at its top level."""
    found = [node for node in ast.parse(code).body if isinstance(node, ast.FunctionDef)]
    return {node.name: str(ast.get_source_segment(code, node)) for node in found}


def stubs() -> dict[str, str]:
    """The stub of each assignment, from the cells tagged "assignment"."""
    cells = [cell for source in sources() for cell in jupytext.read(source).cells]
    tagged = [cell.source for cell in cells if "assignment" in cell.metadata.get("tags", [])]
    return functions("\n".join(tagged))


def solver() -> str:
    """textbook.py with the stubs in it. Those that are not from the paper come last."""
    text = (ROOT / TEXTBOOK).read_text(encoding="utf-8")
    text = text.replace("import warnings\n", "import sys\nimport warnings\n")
    text = text.replace("import scipy.linalg\n", "import scipy.linalg\nimport scipy.optimize\n")
    solved = functions(text)
    for name, stub in stubs().items():
        text = text.replace(solved[name], stub) if name in solved else f"{text}\n\n{stub}\n"
    return f"{SOLVER_NOTE}{text}\n\n{SOLVER_CHECK}"


def write(folder: Path) -> None:
    """Replace the folder with fresh handouts, once they are all made."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        new = Path(scratch, "handouts")
        for name in COPIED:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, new / name, ignore=LEFT_OUT)
            else:
                shutil.copy(ROOT / name, new / name)
        for source in sources():
            nbformat.write(handout(source), new / "notebooks" / f"{source.stem}.ipynb")
        (new / "notebooks" / "my_solver.py").write_text(solver(), encoding="utf-8", newline="\n")
        shutil.rmtree(folder, ignore_errors=True)
        new.rename(folder)


if __name__ == "__main__":
    write(ROOT / "build" / "handouts")
    print(f"Wrote {len(sources())} notebooks and my_solver.py to build/handouts/notebooks.")
