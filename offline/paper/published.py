"""The figures that Li, Chen, Chen, Liu and Ying print, to be shown beside ours."""

#: Table 1. Truncation length -> mean labels, accuracy and loss.
TABLE_1 = {
    5: (5.000, 0.857, 0.14468),
    10: (9.276, 0.926, 0.07672),
    15: (12.301, 0.961, 0.04240),
    20: (14.505, 0.977, 0.02630),
}

#: Table 2 has one column for each of these costs.
TABLE_2_COSTS = (2.0**-6, 2.0**-8, 2.0**-10, 2.0**-12)
TABLE_2_LABELS = {"rte": (3438, 3949, 4365, 4660), "bird": (1253, 1392, 1523, 1672)}
TABLE_2_ACCURACY = {
    "rte": {
        "ada-sprt": (0.921, 0.926, 0.925, 0.926),
        "kg": (0.869, 0.874, 0.880, 0.889),
        "opt-kg": (0.825, 0.843, 0.852, 0.885),
        "kg-avg": (0.861, 0.860, 0.877, 0.879),
        "opt-kg-avg": (0.822, 0.832, 0.867, 0.880),
    },
    "bird": {
        "ada-sprt": (0.857, 0.875, 0.874, 0.871),
        "kg": (0.746, 0.759, 0.776, 0.774),
        "opt-kg": (0.713, 0.744, 0.771, 0.781),
        "kg-avg": (0.804, 0.788, 0.800, 0.808),
        "opt-kg-avg": (0.839, 0.847, 0.859, 0.850),
    },
}
