"""The auxiliary columns that are open to selection, among which no code may be."""

import re

import pandas as pd

from ... import columns as col
from ...config import Config
from ...config.base import code_parts
from ...config.sources import Auxiliary
from ...errors import InputError
from ...findings import Findings
from ...wording.message import Message, list_of
from ..direct.tables import direct_fields
from .auxiliary import required_columns
from .release_areas import FIXED

# A model that is given one of these explains the estimates by themselves, and claims far too much precision.
_BY_PRODUCT = (
    r"\b(rse|cv|mse|rmse|moe|eblup|direct|langsung|standard error|galat baku|batas (atas|bawah)|[lu]cl)\b"
    r"|^(ci ?)?(se|variance|vardir|lower|upper)( bound| limit| ci)?$"
)

_CODE_NAME = r".*[ _](id|kode|code|kd)|(id|kode|code|kd)([ _].*|(prov|kab|kec|desa).*)?"
_ROW_NUMBER_NAME = r"no\.?|nomor|(no|nomor)?[ _.]*urut|index|row|fid|gid|objectid"


def candidate_names(
    areas: pd.DataFrame, sampled: pd.Series, config: Config, findings: Findings
) -> tuple[str, ...]:
    """The columns open to selection. By default, the numeric ones that have no other role."""
    auxiliary = config.auxiliary
    if auxiliary is None:
        return ()
    names = (
        _default_candidates(areas, sampled, auxiliary, config, findings)
        if auxiliary.candidates is None
        else tuple(dict.fromkeys(auxiliary.candidates))
    )
    # Columns are named in any letter case, and selection compares names as they are spelled.
    excluded = config.selection.exclude
    folded = {name.casefold() for name in excluded}
    if respelled := [name for name in names if name.casefold() in folded and name not in excluded]:
        findings.note(Message("excluded_in_other_case", columns=list_of(respelled)))
    return tuple(name for name in names if name not in respelled)


def _default_candidates(
    areas: pd.DataFrame, sampled: pd.Series, auxiliary: Auxiliary, config: Config, findings: Findings
) -> tuple[str, ...]:
    sources = auxiliary.sources
    roles = [column for source in sources for column in source.columns.model_dump(exclude_none=True).values()]
    roles += [name for indicator in config.indicator for name in indicator.covariate_errors.values()]
    roles += [indicator.area_denominator for indicator in config.indicator if indicator.area_denominator]
    shared = set()
    if config.direct:
        paths = {path.resolve() for source in sources for path in source.files}
        shared = {path.name for path in config.direct.files if path.resolve() in paths}
        roles += [field.column for field in direct_fields(config.direct, config.indicator) if shared]
    taken = {part.casefold() for name in roles for part in code_parts(name)}
    free = [name for name in areas if name not in FIXED and name.casefold() not in taken]
    categorical = {name.casefold() for name in auxiliary.categorical or ()}
    usable = [name for name in free if areas[name].dtype == float or name.casefold() in categorical]
    distinct = {name.casefold(): name for name in usable}
    # A raster was asked for by name, and is neither an id nor a by-product of the survey.
    rasters = tuple(name for folded, name in distinct.items() if folded in auxiliary.rasters_by_name)
    names = tuple(name for name in distinct.values() if name not in rasters)
    unnamed = [name for name in names if name not in required_columns(config)]
    if ids := [name for name in unnamed if is_id(name, areas[name], areas[col.AREA])]:
        findings.note(Message("id_columns", columns=list_of(ids)))
        names = tuple(name for name in names if name not in ids)
    # A survey's RSE is 0 where there is no sample. As a covariate it would make those areas look the most certain.
    if (
        shared
        and not sampled.all()
        and (marks := [name for name in names if (areas[name] != 0).equals(sampled)])
    ):
        findings.note(Message("survey_columns", columns=list_of(marks)))
        names = tuple(name for name in names if name not in marks)
    selects = any(indicator.covariates is None for indicator in config.indicator)
    if shared and names and selects:
        text = Message("shared_file", files=list_of(sorted(shared)), columns=list_of(names, 50))
        excluded = {name.casefold() for name in config.selection.exclude}
        open_ = [name.casefold() for name in names if name.casefold() not in excluded and name in unnamed]
        if any(re.search(_BY_PRODUCT, name.replace("_", " ")) for name in open_):
            raise InputError(text)
        findings.warn(text)
    return names + rasters


def is_part_of_code(values: pd.Series, codes: pd.Series) -> bool:
    """Whether a numeric column repeats the area's code, or a part of it, as a parent's code does."""
    if values.dtype != float or values.nunique() < 2 or not (values % 1 == 0).all() or len(values) < 5:
        return False
    digits = codes.str.replace(r"\D", "", regex=True)
    length = digits.str.len().max()
    spans = {(0, end) for end in range(2, length + 1)}
    spans |= {
        (start, end) for start, end in ((2, 4), (4, 7), (7, 10)) if length in (4, 7, 10) and end <= length
    }
    return any(
        all(
            part.isdigit() and int(part) == value
            for part, value in zip(digits.str[a:b][:9], values[:9], strict=True)
        )
        and (pd.to_numeric(digits.str[a:b], errors="coerce") == values).all()
        for a, b in spans
    )


def is_id(name: str, values: pd.Series, codes: pd.Series) -> bool:
    """Whether a column is certainly an id: a part of the area's code, or whole numbers under an id's name."""
    if values.dtype != float or not (values % 1 == 0).all():
        return False
    if re.fullmatch(_ROW_NUMBER_NAME, name.casefold()) and values.nunique() >= codes.nunique():
        return True
    return bool(re.fullmatch(_CODE_NAME, name.casefold()) and values.nunique() > 2) or is_part_of_code(
        values, codes
    )
