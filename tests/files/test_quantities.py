import math

import pytest

from counterplay import InputError
from counterplay.files.quantities import quantity

G = 9.80665


@pytest.mark.parametrize(
    ("text", "dimension", "si"),
    [
        ("7 G", "acceleration", 7 * G),
        ("7g", "acceleration", 7 * G),
        ("7 gs", "acceleration", 7 * G),
        ("3 m/s²", "acceleration", 3),
        ("3 ft / s2", "acceleration", 0.9144),
        ("3 m s⁻²", "acceleration", 3),
        ("3 cm/s**2", "acceleration", 0.03),
        ("9.1 km", "length", 9100),
        ("9,1 KM", "length", 9100),
        ("0,125 km", "length", 125),
        ("30,000 ft", "length", 9144),
        ("30 000 feet", "length", 9144),
        ("−1.5e3m", "length", -1500),
        ("2 NM", "length", 3704),
        ("2 nautical_miles", "length", 3704),
        ("450 kt", "speed", 231.5),
        ("450 kts", "speed", 231.5),
        ("100 mph", "speed", 44.704),
        ("500 g", "mass", 0.5),
        ("10 lb", "mass", 4.5359237),
        ("10 ms", "time", 0.01),
        ("90°", "angle", math.pi / 2),
        ("0.001 1/s", "angular rate", 0.001),
        ("15 rev/day", "angular rate", 30 * math.pi / 86400),
        ("10%", "number", 0.1),
    ],
)
def test_units_as_engineers_type_them(text, dimension, si):
    assert quantity(text, dimension, "si") == pytest.approx(si, rel=1e-13)


def test_the_system_s_own_units_are_exact():
    assert quantity("30,000 ft", "length", "ft") == quantity("30000 feet", "length", "ft") == 30000
    assert quantity("14.5939029 kg", "mass", "ft") == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "dimension"),
    [
        ("7 G", "mass"),
        ("7 g", "length"),
        ("7 kg", "acceleration"),
        ("5 m", "time"),
        ("5 nm", "length"),
        ("1 Hz", "angular rate"),
        ("5 degC", "angle"),
        ("5 m", "number"),
        ("9**9**9 m", "length"),
        ("10² m", "length"),
        ("5 ft 3 in", "length"),
        ("1,23,4 m", "length"),
        ("1e400 m", "length"),
        ("nan m", "length"),
        ("km", "length"),
        ("", "length"),
    ],
)
def test_a_wrong_or_doubtful_quantity_is_refused(text, dimension):
    with pytest.raises(InputError):
        quantity(text, dimension, "si")
