"""Column names of validated tables. The leading dot keeps them apart from the user's covariates."""

import pandas as pd

AREA = ".area"  # text
PERIOD = ".period"  # text: "" in a release without periods; whole numbers when there are several

# Area tables
NAME = ".name"  # the code, where no name is given
PARENT = ".parent"  # "" where none is given
PARENT_NAME = ".parent_name"
REGION = ".region"  # models are fitted region by region; "" is the whole release
POPULATION = ".population"  # in the units that the weights count; NaN where none is given
REDRAWN = ".redrawn"  # whether an area is another territory than in the period before; present only if any is
# Present only if any sample is older than a split:
JOINT = ".joint"  # the codes of the areas that were one when this period's sample was taken; or ""
PLUS = " + "  # stands between those codes
JOINT_SHARE = ".joint_share"  # the area's share of them
CLUSTER = ".cluster"  # text; "" until the areas are clustered

# Direct estimates. Rates are fractions until they are published.
DIRECT = ".direct"  # NaN in a non-sampled area
VARIANCE = ".variance"
SAMPLE_SIZE = ".sample_size"  # records; NaN where unknown
EFFECTIVE_SIZE = ".effective_size"  # the simple random sample that would be as precise; NaN where unknown
DESIGN_VARIANCE = ".design_variance"  # Taylor's, or as given; NaN where it cannot be estimated
DEGREES_OF_FREEDOM = ".degrees_of_freedom"  # of the design variance; infinite for a given one

# Survey records
STRATUM = ".stratum"  # one label throughout, where none is given
WHOLE = ".whole "  # stands before the label of a stratum that was taken whole, and has no sampling error
PSU = ".psu"  # unique across strata; one for each record, where none is given
HOUSEHOLD = ".household"  # in person records whose households are known; unique in a period
# A record's number in its period, the same for each indicator. Present only if one has a sub-population or groups:
RECORD = ".record"  # in household records, with HOUSEHOLD if the survey has person records too
PERSON = ".person_record"  # in person records
UNIT = ".unit"  # the id that links a record to the census; present only when configured
WEIGHT = ".weight"  # already multiplied by the household size
HOUSEHOLD_SIZE = ".household_size"  # 1 where none is given
VALUE = ".value"  # NaN outside the indicator's sub-population: the record stays for the design's sake
DENOMINATOR = ".denominator"  # ratios only: VALUE is then the numerator
INSIDE = ".inside"  # whether a record or census row is in the sub-population; present only where there is one
GROUP = ".group"  # in a breakdown; empty for a record that the indicator does not cover
POVERTY_LINE = ".poverty_line"  # poverty indicators only

# Census rows: AREA, with UNIT and HOUSEHOLD_SIZE (a row's mean) where they are configured, and
COUNT = ".count"  # the units that a row stands for

# Where a row came from, while the files are read
FILE = ".file"
ROW = ".row"

_REPLICATE = ".replicate "


def replicate(number: int, scale: float) -> str:
    """The column of a replicate's factors of WEIGHT. It names the replicate's multiplier in the variance."""
    return f"{_REPLICATE}{number} x {scale:.12g}"


def replicates(table: pd.DataFrame) -> dict[str, float]:
    """The multiplier of each such column. Those of another period's survey are empty, and left out."""
    names = [name for name in table.columns if str(name).startswith(_REPLICATE)]
    return {name: float(name.rpartition(" ")[2]) for name in names if table[name].notna().any()}
