"""The built-in studies: for each, a scenario and the keys to vary."""

STUDIES = {
    "start-map": (
        "paper-1",
        {
            "pursuers.P1.position[0]": "500..10000 step 500",
            "pursuers.P1.position[2]": "29200..31100 step 100",
        },
    ),
    "quantity-quality": (
        "paper-1",
        {"pursuers": "1..6", "pursuers.*.max_acceleration": "1..6 G step 1", "asset.deadline": "10"},
    ),
}
