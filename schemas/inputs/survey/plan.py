"""Which columns of which survey files the indicators need."""

from dataclasses import dataclass
from typing import Literal

from ...config import Config, Indicator
from ...config.conditions import Condition, LabourRules
from ...config.indicator import LineColumn, PovertyLine
from ...config.survey import Survey, SurveyFiles
from ...errors import InputError
from ...layouts import Layout, load_layout
from ...readers.table import TableFile
from ..areas.geography import levels_down_to
from ..conditions import Labels, codes_of
from ..parts import any_has

SCHOOLING_ROLES = ("age", "attendance", "school_level", "grade", "certificate")
AREA_ROLES = ("area", "province", "regency", "subdistrict", "village")
WEIGHT_ROLES = ("weight", "person_weight")


@dataclass(frozen=True)
class Plan:
    """A wave's files with the layout and settings by which they are read.

    Once read, a role's column is keyed ".role", and a column that an indicator names is keyed "kind:name".
    """

    wave: SurveyFiles
    layout: Layout
    config: Config
    files: list[TableFile]
    member_files: frozenset[str] = frozenset()  # those that list persons without numbering them

    @property
    def survey(self) -> Survey:
        assert self.config.survey is not None
        return self.config.survey

    @property
    def constants(self) -> dict[str, float | str]:
        """The roles that have one value in place of a column."""
        constants = (dict.fromkeys(WEIGHT_ROLES, 1) if self.wave.self_weighting else {}) | self.wave.constants
        if "weight" in constants and not self.wave.columns.person_weight:
            constants.setdefault("person_weight", constants["weight"])
        return constants

    def column(self, role: str) -> str:
        """The column that plays a role, or "". The user's choice stands over the layout's."""
        if role in self.constants:
            return f"constants.{role}"
        given = getattr(self.wave.columns, role)
        if role == "person_weight" and given is None and not self.weight_counts_persons:
            given = self.wave.columns.weight
        if given is not None:
            return given
        names = self.layout.columns.get(role, [""])
        return next((name for name in names if any_has(self.files, name)), names[0])

    @property
    def weight_counts_persons(self) -> bool:
        """Whether the household weight is already multiplied by the household size, as WEIND is."""
        products = {result.casefold(): terms for result, terms in self.layout.products.items()}
        return self.column("household_size") in products.get(self.column("weight").casefold(), ())

    @property
    def has_spare_weight(self) -> bool:
        """Whether a household file has KOR's weight, which serves households that blok 43 lacks."""
        households = [file for file in self.files if not self.holds_persons(file)]
        kor = self.column("person_weight")
        return not self.wave.columns.weight and kor != self.column("weight") and any_has(households, kor)

    def has(self, role: str) -> bool:
        return role in self.constants or any_has(self.files, self.column(role))

    def resolve(self, name: str) -> str:
        """The column that an indicator means by `name`: a column, a named variable or a role."""
        if name in self.wave.variables:
            return self.wave.variables[name]
        if any_has(self.files, name):
            return name
        role = self.column(name) if name in type(self.wave.columns).model_fields else ""
        return self.layout.variables.get(name) or role or name

    def labels(self, condition: Condition) -> Labels:
        """The value labels of a condition's column. Those that it uses must mean the same in all files."""
        if not condition.on_text:
            return {}
        column = self.resolve(condition.column)
        by_file = {file.name: labels for file in self.files if (labels := file.value_labels(column))}
        merged = {code: label for labels in by_file.values() for code, label in labels.items()}
        for value in [*(condition.one_of or []), *(condition.not_in or [])]:
            codes = set(codes_of(value, merged))
            for name, labels in by_file.items():
                if set(codes_of(value, labels)) != codes & {codes_of(key, {})[0] for key in [value, *labels]}:
                    raise InputError(
                        f'{name}: the label "{value}" of column "{column}" has another code than in the other '
                        "survey files. Code the column alike in all."
                    )
        return merged

    def line(self, indicator: Indicator) -> PovertyLine | None:
        return (indicator.poverty_line or self.wave.poverty_line) if indicator.is_poverty else None

    def is_household_total(self, column: str) -> bool:
        return column.casefold() in (name.casefold() for name in self.layout.household_totals)

    def is_per_capita(self, column: str) -> bool:
        """Whether the layout knows the column as a household's total over its size."""
        factors = {name.casefold() for name in (column, *self.layout.columns.get("household_size", [])[:1])}
        return any(
            self.is_household_total(result) and {term.casefold() for term in terms} == factors
            for result, terms in self.layout.products.items()
        )

    def holds_persons(self, file: TableFile) -> bool:
        if self.layout.persons_only or file.name in self.member_files:
            return True
        if self.has("person"):
            return file.has(self.column("person"))
        return any(each.depends_on_age for each in self.config.indicator) and file.has(self.column("age"))

    @property
    def labour(self) -> LabourRules:
        """Empty if no indicator needs them."""
        needed = any(indicator.is_labour for indicator in self.config.indicator)
        return self.layout.labour | self.wave.labour if needed else {}

    @property
    def name_columns(self) -> dict[str, str]:
        """The layout's columns that name each record's area and its parent, in a release without [auxiliary]."""
        level = self.config.areas.level
        if (
            self.config.auxiliary
            or not level
            or self.area_roles != levels_down_to(level)
            or self.wave.crosswalk
        ):
            return {}
        names = {str(key): name for key, name in self.layout.names.items()}
        roles = zip(("name", "parent_name"), reversed(self.area_roles), strict=False)
        return {role: names[own] for role, own in roles if all(f.has(names.get(own, "")) for f in self.files)}

    @property
    def school_layout(self) -> Layout:
        return load_layout(self.wave.education_codes, "survey") if self.wave.education_codes else self.layout

    @property
    def area_roles(self) -> list[str]:
        if self.wave.area_lookup:
            return ["psu"]
        level = self.config.areas.level
        return ["area"] if self.column("area") or not level else levels_down_to(level)

    def variable(self, indicator: Indicator) -> str | None:
        if indicator.variable or indicator.condition or indicator.depends_on_age:
            return indicator.variable
        return "expenditure"

    def parts_beside(self, indicator: Indicator) -> list[Indicator]:
        """The proportions that add up to the whole with this one, itself among them."""
        return [each for each in self.config.indicator if each.part_of and each.part_of == indicator.part_of]

    def named_columns(self, indicator: Indicator) -> list[str]:
        """The columns that the indicator's own records must have: not those of its household's members."""
        parts = self.parts_beside(indicator) or [indicator]
        names = [condition.column for part in parts for condition in part.conditions if not condition.of]
        variable, line = self.variable(indicator), self.line(indicator)
        names += [line.column] if isinstance(line, LineColumn) else []
        return [self.resolve(name) for name in [*names, variable, indicator.denominator] if name]

    def on_persons(self, indicator: Indicator) -> bool:
        """Whether the indicator is computed from person records."""
        households = [file for file in self.files if not self.holds_persons(file)]
        if len(households) == len(self.files):
            return False
        own = self.named_columns(indicator)
        return not households or indicator.depends_on_age or not all(any_has(households, c) for c in own)

    def head_covariates(self, indicator: Indicator) -> list[str]:
        """The unit covariates of a household indicator that only the person files have."""
        households = [file for file in self.files if not self.holds_persons(file)]
        columns = (
            {}
            if self.on_persons(indicator)
            else {name: self.resolve(name) for name in indicator.unit_covariates}
        )
        return [name for name, c in columns.items() if any_has(self.files, c) and not any_has(households, c)]

    def per(self, indicator: Indicator) -> Literal["person", "household"]:
        """What the weights count. Without a household size, a record counts once."""
        if indicator.per:
            return indicator.per
        variable, denominator = (
            self.resolve(name or "") for name in (indicator.variable, indicator.denominator)
        )
        is_total = self.is_household_total(variable) and not indicator.per_capita
        if denominator and not self.on_persons(indicator):
            size = self.column("household_size")
            is_total |= self.is_household_total(denominator) or denominator.casefold() == size.casefold()
        knows_persons = self.on_persons(indicator) or self.column("household_size")
        return "person" if knows_persons and not is_total else "household"

    def multiplies_weight(self, indicator: Indicator) -> bool:
        """Whether a household's record stands for each of its members."""
        return self.per(indicator) == "person" and not self.on_persons(indicator)

    def needed_roles(self) -> list[str]:
        indicators = self.config.indicator
        roles = [*self.area_roles, *(role for role in ("psu", "unit", "period") if self.column(role))]
        if self.column("stratum"):
            roles += ["province", "regency", "urban_rural"] if self.builds_strata else ["stratum"]
        for indicator in indicators:
            persons = self.on_persons(indicator)
            roles.append("person_weight" if persons else "weight")
            per_person = self.per(indicator) == "person"
            if indicator.per_capita or (not persons and (per_person or self.weight_counts_persons)):
                roles.append("household_size")
            roles += SCHOOLING_ROLES if indicator.by_schooling_rule else ()
            roles += ["age"] if indicator.is_labour else []
            whose = {condition.of for condition in indicator.conditions} - {None}
            whose |= {"head"} if self.head_covariates(indicator) else set()
            roles += ["household"] if whose else []
            roles += ["person"] if whose and not self.member_files else []
            by_head = persons and not per_person and (self.column("relation") or not self.has("household"))
            roles += ["relation"] if "head" in whose or by_head else []
        return list(dict.fromkeys(roles))

    @property
    def builds_strata(self) -> bool:
        """Susenas strata are regency by urban or rural, so files without the column can do without."""
        return self.wave.columns.stratum is None and bool(self.column("stratum")) and not self.has("stratum")

    def roles(self) -> list[str]:
        """All that is read: what is needed, and what serves to join or check it."""
        roles = self.needed_roles()
        given = [role for role in ("household", "person", "urban_rural") if getattr(self.wave.columns, role)]
        useful = [
            "household",
            "person",
            "relation",
            *(["province", "regency"] if self.wave.area_lookup else []),
        ]
        useful += ["urban_rural"] if any(indicator.is_poverty for indicator in self.config.indicator) else []
        useful += ["person_weight"] if self.has_spare_weight else []
        useful += (
            ["regency", "subdistrict", "village"] if self.wave.crosswalk and self.config.areas.level else []
        )
        roles += [role for role in useful if self.has(role)] + given
        return [role for role in dict.fromkeys(roles) if self.column(role)]
