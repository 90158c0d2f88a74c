"""A program or a shell script written for release 0.1.0 can still make every call that it made."""

import inspect
import json

import matplotlib.pyplot as plt
import pytest

from promises import interface
from promises.fits import FOLDER


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def faults_of(path, old):
    try:
        thing = interface.resolve(path)
    except AttributeError:
        return ["is gone"]
    if old is None:
        return []
    function = thing.__init__ if inspect.isclass(thing) else thing
    return list(interface.broken_calls(old, interface.parameters(function)))


def test_every_public_name_takes_the_arguments_that_it_took():
    faults = {path: faults_of(path, old) for path, old in recorded("signatures").items()}
    assert {path: found for path, found in faults.items() if found} == {}


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        (lambda a, b=1, new=0, *, c=2, other=0: 0, None),
        (lambda a, new=0, b=1, *, c=2: 0, "b is no longer argument 2"),
        (lambda a, *, b=1, c=2: 0, "b is no longer argument 2"),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, b=3, *, c=2: 0, "the default of b was 1"),
        (lambda a, b=1, *, c=2, new: 0, "new is new and required"),
    ],
)
def test_additions_are_told_from_breaks(new, fault):
    old = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert next(interface.broken_calls(old, interface.parameters(new)), None) == fault


def test_every_flag_accepts_what_it_accepted():
    before, now = recorded("flags"), interface.flags()
    assert sorted(set(before) - set(now)) == []
    for flag, old in before.items():
        new = now[flag]
        assert (new["nargs"], new["default"]) == (old["nargs"], old["default"]), flag
        assert new["required"] <= old["required"], flag
        assert new["repeats"] >= old["repeats"], flag
        if new["choices"]:
            assert old["choices"] and set(old["choices"]) <= set(new["choices"]), flag
    commands = {flag.rpartition(" ")[0] for flag in before}
    added = [flag for flag in now if flag not in before and flag.rpartition(" ")[0] in commands]
    assert [flag for flag in added if now[flag]["required"]] == []


@pytest.mark.slow
@pytest.mark.xdist_group("nuts")
@pytest.mark.parametrize("page", recorded("examples"))
def test_the_manual_of_the_release_runs_as_it_stands(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for number, code in enumerate(recorded("examples")[page], 1):
        exec(compile(code, f"{page} of 0.1.0, example {number}", "exec"), names)
    plt.close("all")
    assert "gc" in names
