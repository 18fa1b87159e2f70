"""The columns of the tables that a release publishes."""

ESTIMATE_COLUMNS = [
    "indicator", "area", "name", "parent", "period", "estimate", "se", "rse", "lower", "upper", "sample_size",
    "basis", "model", "status",
]  # fmt: skip
COUNT_COLUMNS = ["count", "count_lower", "count_upper"]
AGGREGATE_COLUMNS = [
    "indicator", "level", "area", "name", "period", "estimate", "se", "rse", "lower", "upper", "status",
    *COUNT_COLUMNS,
]  # fmt: skip
AGGREGATE_CHANGE_COLUMNS = [
    "indicator", "level", "area", "name", "from_period", "period", "change", "se", "lower", "upper",
]  # fmt: skip
# Where the revisions of each table of figures are listed.
REVISION_TABLES = {
    "estimates": "revisions",
    "aggregates": "aggregate_revisions",
    "breakdowns": "breakdown_revisions",
    "breakdown_aggregates": "breakdown_aggregate_revisions",
}
BREAK_COLUMNS = ["area", "period", "others", "is_joint"]
BREAKDOWN_COLUMNS = [*ESTIMATE_COLUMNS, *COUNT_COLUMNS, "breakdown", "group", "population"]
GAP_COLUMNS = [
    "indicator", "breakdown", "level", "area", "period", "group", "other", "difference", "lower", "upper",
    "p_higher", "verdict",
]  # fmt: skip
PLACE_COLUMNS = ["rank", "rank_lower", "rank_upper"]
PRIORITY_COLUMNS = [
    "indicator", "period", "place", "area", "name", "parent", "parent_name", "p_priority", "verdict",
]  # fmt: skip
RANK_COLUMNS = [
    "indicator", "area", "period", *PLACE_COLUMNS, "p_above_parent", "p_above_threshold", "p_priority",
]  # fmt: skip
