"""The built-in studies: for each, a scenario and the keys to vary."""

STUDIES = {
    "start-map": (
        "paper-1",
        {
            "pursuers.P1.position[0]": "-4000..15000 step 1000",
            "pursuers.P1.position[2]": "26000..35500 step 500",
        },
    ),
    "quantity-quality": ("paper-1", {"pursuers": "1..6", "pursuers.*.max_acceleration": "4..24 G step 4"}),
}
