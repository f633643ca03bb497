"""Figures from the tables and text of Almuzara, Amengual, Fiorentini and Sentana (2023)."""

ROWS = [f"gdp@{name}" for name in ("early1", "early2", "early3", "annual1", "annual2", "annual3")]
ROWS += [f"gdi@{name}" for name in ("early2", "early3", "annual1", "annual2", "annual3")]
TABLE_1 = {
    1: (0.72,),
    2: (0.20, 0.29, None, None, None, None, 0.37),
    3: (0.11, 0.17, 0.15, None, None, None, 0.24, 0.22),
    4: (0.08, 0.15, 0.12, None, None, None, 0.20, 0.18),
    5: (0.09, 0.13, 0.12, None, None, None, 0.20, 0.18),
    **dict.fromkeys((6, 7, 8, 9), (0.09, 0.14, 0.12, None, None, None, 0.20, 0.17)),
    10: (0.05, 0.08, 0.07, 0.27, None, None, 0.11, 0.09, 0.12),
    22: (0.06, 0.09, 0.08, 0.12, 0.40, None, 0.05, 0.04, 0.05, 0.00),
    34: (0.07, 0.10, 0.08, 0.07, 0.23, 0.29, 0.03, 0.03, 0.04, 0.01, -0.02),
}
TABLE_2 = {  # On gdp, on gdi; on earlier quarters, the same one, later ones.
    1: (0.84, 0.16, 0.28, 0.72),
    2: (0.63, 0.37, 0.14, 0.86),
    3: (0.58, 0.42, 0.11, 0.89),
    4: (0.63, 0.37, 0.14, 0.73, 0.13),
    **dict.fromkeys((5, 8), (0.64, 0.36, 0.14, 0.72, 0.14)),
    **dict.fromkeys((6, 7), (0.63, 0.37, 0.14, 0.72, 0.14)),
    9: (0.65, 0.35, 0.14, 0.72, 0.14),
    10: (0.74, 0.26, 0.11, 0.78, 0.11),
    22: (0.92, 0.08, 0.05, 0.90, 0.05),
    34: (0.96, 0.04, 0.03, 0.94, 0.03),
}
CORRELATIONS = {
    ("gdp@1", "gdp@2"): 0.45,
    ("gdp@1", "gdp@3"): 0.47,
    ("gdp@2", "gdp@3"): 0.48,
    ("gdi@2", "gdi@3"): 0.39,
}
SLOWDOWN = {"2021Q4": 5.5, "2022Q1": 0.7, "2022Q2": -0.1}
# The text gives the errors' sds roughly, and their persistence as ranges.
ERROR_SDS = {"gdp@early1": 0.5, "gdp@annual2": 0.3, "gdp@2018-08": 0.2, "gdi@early3": 0.6, "gdi@annual2": 0.6}
ERROR_PERSISTENCE = {"gdp@early1": (0.1, 0.2), "gdp@annual2": (0.1, 0.2), "gdi@early3": (0.4, 0.6)}
