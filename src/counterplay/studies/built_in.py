"""The built-in studies: for each, a scenario and the keys to vary."""

STUDIES = {
    "start-map": (
        "paper-1",
        {
            "pursuers.P1.position[0]": "-5000..14000 step 1000",
            "pursuers.P1.position[2]": "27900..33600 step 300",
        },
    ),
    "quantity-quality": (
        "paper-1",
        {"pursuers": "1..6", "pursuers.*.max_acceleration": "1..6 G step 1", "asset.deadline": "10"},
    ),
}
