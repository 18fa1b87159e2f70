"""Auxiliary columns whose numbers are codes, through which no line may be fitted."""

import re

import pandas as pd

_CODE_NAME = r".*[ _](id|kode|code|kd)|(id|kode|code|kd)([ _].*|(prov|kab|kec|desa).*)?"
_ROW_NUMBER_NAME = r"no\.?|nomor|(no|nomor)?[ _.]*urut|index|row|fid|gid|objectid"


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
