import doctest
import inspect
import pkgutil
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest
from call_forms import public_things

import counterplay as cp

REFERENCE = Path(__file__).parents[1] / "docs" / "python.md"
PUBLIC = public_things()


def in_a_new_process(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize("name", cp.__all__)
def test_a_public_name_loads(name):
    assert getattr(cp, name).__name__.rpartition(".")[2] == name


def own_docstring(thing):
    """The docstring as written: not an inherited one, nor the signature that a record gets in its place."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if text.startswith(f"{thing.__name__}(") else text


def parameters(thing):
    try:
        return [one for one in inspect.signature(thing).parameters.values() if one.name[0] != "_"]
    except ValueError:  # a class that leaves its constructor to Python, such as a warning
        return []


def documentation_faults(thing):
    text = own_docstring(thing)
    if not text:
        return ["no docstring"]
    sections = re.findall(r"^(?:Args|Attributes):\n((?:(?: .*)?\n)*)", text + "\n", re.MULTILINE)
    described = re.findall(r"^    \**(\w+): *\S", "".join(sections), re.MULTILINE)
    faults = [f"{one.name} is not described" for one in parameters(thing) if one.name not in described]
    for one in parameters(thing):
        if one.annotation is one.empty or (one.kind is one.VAR_KEYWORD and one.annotation in (Any, "Any")):
            faults.append(f"{one.name} has no type")
    returns = not inspect.isclass(thing) and inspect.signature(thing).return_annotation not in (None, "None")
    if returns and "\nReturns:\n" not in text:
        faults.append("the result is not described")
    return faults


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_function_or_record_describes_each_argument_and_its_result(name):
    assert documentation_faults(PUBLIC[name]) == []


def test_missing_documentation_is_noticed():
    @dataclass
    class Bare:
        size: int

    def vague(size: int, **options: Any) -> int:
        """Takes a size and options."""

    assert documentation_faults(Bare) == ["no docstring"]
    assert documentation_faults(vague) == [
        "size is not described",
        "options is not described",
        "options has no type",
        "the result is not described",
    ]


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in own_docstring(thing)])
def test_a_docstrings_example_runs(name, tmp_path, monkeypatch, solving_once):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(own_docstring(PUBLIC[name]), {"cp": cp}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


def test_every_module_can_be_imported_under_another_name():
    """A public name hides a folder of the same name, so they are all loaded first."""
    lines = ["from counterplay import *"]
    for module in pkgutil.walk_packages(cp.__path__, "counterplay."):
        if module.name != "counterplay.__main__":
            lines.append(f"import {module.name} as m; assert m.__name__ == {module.name!r}, m")
    assert in_a_new_process("\n".join([*lines, "print(m.__package__)"])).startswith("counterplay.")


def test_the_reference_has_the_public_names_and_no_others():
    assert set(re.findall(r"`cp\.([A-Za-z]\w*)", REFERENCE.read_text(encoding="utf-8"))) == set(cp.__all__)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'solver'"):
        _ = cp.solver


def test_importing_the_package_loads_no_dependency():
    code = "import sys; before = {*sys.modules}; import counterplay; print(*{*sys.modules} - before)"
    loaded = {name.partition(".")[0] for name in in_a_new_process(code).split()}
    assert loaded - sys.stdlib_module_names == {"counterplay"}
