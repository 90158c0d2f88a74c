import pickle

import pytest

from geocopula.stations.errors import GeocopulaWarning, InputError, argument, naming, warn


def test_an_error_keeps_its_arguments_when_it_is_wrapped_or_pickled():
    inner = InputError("bad cell; " + naming("set {dayfirst} or name {time}", dayfirst=False))
    outer = pickle.loads(pickle.dumps(InputError("rain.csv: " + inner.message + ".")))
    assert str(outer) == "rain.csv: bad cell; set dayfirst=False or name time=."
    assert outer.arguments == ("dayfirst", "time")
    assert InputError("time= is only prose here").arguments == ()


def test_the_users_text_is_never_respelled():
    with pytest.warns(GeocopulaWarning) as caught:
        warn("the site 'missing={x}' needs " + argument("missing", [-9]))
    spelled = caught[0].message.message.spelled(lambda x: f"<{x.name} {x.value}>")
    assert spelled == "the site 'missing={x}' needs <missing [-9]>"
