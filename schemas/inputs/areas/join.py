"""The one join of areas: every file's codes and names are held against those of the files before it."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from ...config.sources import Areas
from ...errors import listing
from ...findings import Findings
from ...wording.message import Message, list_of
from .geography import DIGITS, Split, home_affairs_sign, levels_down_to
from .names import Listing, Name, are_spellings, folded, holds_names, is_name, name_of, plain_code

_MOSTLY = 0.8
_TRUST_CODES = 'If the codes are right, set areas.join_by = "code".'


class _Spelling(NamedTuple):
    text: str
    source: str


@dataclass
class Match:
    """codes: each row's area; a row of no known area keeps its key, or gets one that no area has.

    faults: why the codes cannot be trusted. is_confirmed: whether names were compared, and agree with them.
    """

    codes: pd.Series
    faults: list[str] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    is_confirmed: bool = False


class KnownAreas(Mapping[str, str]):
    """Each area's parent by its code, and what the files that were joined so far call the two."""

    def __init__(self, codes: Iterable[str] = (), settings: Areas | None = None) -> None:
        self.settings = settings or Areas()
        self.headings: set[str] = set()  # of the files' columns of codes, in folded case
        self.splits: list[Split] = []  # that the files' crosswalks have shown
        self._parents: dict[str, str] = {}
        self._by_plain_code: dict[str, set[str]] = defaultdict(set)
        self._by_bare_name: dict[str, set[tuple[Name, str]]] = defaultdict(set)
        self._names: dict[str, dict[Name, _Spelling]] = defaultdict(dict)
        self._above: dict[str, set[str]] = defaultdict(set)  # the folded codes and names of all larger areas
        self._parent_names: dict[str, _Spelling] = {}
        self._is_named = False  # whether a heading or a setting says that some of `_names` are names
        for code in codes:
            self._add(code, "the release")

    @classmethod
    def of(cls, areas: Collection[str]) -> "KnownAreas":
        return areas if isinstance(areas, cls) else cls(areas)

    def __getitem__(self, code: str) -> str:
        return self._parents[code]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parents)

    def __len__(self) -> int:
        return len(self._parents)

    def keep(self, codes: Iterable[str]) -> None:
        """Forget the areas that turned out not to be the release's."""
        self._parents = {code: self._parents.get(code, "") for code in codes}

    def parents(self) -> "KnownAreas":
        """The areas above these, for a table by parent."""
        lengths = {len(parent) for parent in self.values()} if self.settings.level else ()
        level = next((level for level, digits in DIGITS.items() if digits in lengths), None)
        above = KnownAreas(filter(None, self.values()), self.settings.model_copy(update={"level": level}))
        for code, spelling in self._parent_names.items():
            if self.get(code):
                above._name(self[code], spelling)
                above._is_named = True
        return above

    def join(self, rows: Listing, findings: Findings, adds: bool = False) -> pd.Series:
        """Return `Match.codes`, and learn the names. adds: whether rows of unknown areas are further areas."""
        match = self.match(rows, adds)
        self.headings.add(rows.column.casefold())
        findings.problems += match.faults
        for text in match.notes:
            findings.note(text)
        if respelled := rows.keys[(rows.keys != match.codes) & match.codes.isin(self._parents)].nunique():
            findings.note(Message("codes_respelled", file=rows.source, count=respelled))
        if adds:
            for code in match.codes.unique():
                self._add(code, rows.source)
        self._learn(rows, match.codes[match.codes.isin(self._parents)], with_names=not match.faults)
        return rows.spread(match.codes)

    def match(self, rows: Listing, adds: bool = False) -> Match:
        """By code, or by name where a key is none of the codes. The result is by the rows of `rows.keys`."""
        match = self._located(rows, rows.keys, adds)
        if self.settings.join_by != "code":
            inside = match.codes if adds else match.codes[match.codes.isin(self._parents)]
            match.faults += () if rows.is_recoded else _pooled(rows, inside)
            if not match.faults:
                self._compare_names(rows, match, adds)
        return match

    def has_any(self, keys: Iterable[str]) -> bool:
        return any(self._options(key, set(), by_name=False) for key in keys)

    def named(self, text: str) -> set[str]:
        """The areas that may bear a name. "Bogor" may be Kota Bogor, but "Kota Bogor" is no other if that is known."""
        name = name_of(text)
        found = {each for each in self._by_bare_name.get(name.bare, ()) if each[1] in self._parents}
        exact = {code for other, code in found if other.letters == name.letters != name.bare}
        return exact or {code for other, code in found if name.may_be(other)}

    def require(self, codes: Collection[str], source: str, findings: Findings) -> None:
        """Report a survey's or direct table's areas that the auxiliary table lacks, with near matches."""
        absent, unused = sorted(set(codes).difference(self)), sorted(set(self).difference(codes))
        if len(absent) > max(2 * len(self), 10) and len(absent) == len(codes):
            # So many codes are likely the values of a wrongly mapped column, which must not be shown.
            findings.problems.append(
                f"{source}: none of its {len(absent):,} distinct area codes is among the {len(self):,} of the "
                "auxiliary table. Check columns.area in both."
            )
        elif absent:
            shown = [code + self._near(code, unused) for code in absent[:10]] + absent[10:]
            sides = (home_affairs_sign(pd.Series(side, dtype="str")) for side in (absent, list(self)))
            hint = " One side seems to hold Home Affairs (Kemendagri) codes." if len(set(sides)) > 1 else ""
            findings.problems.append(
                f"{source}: areas {listing(shown)} are not in the auxiliary table.{hint} Add them there, correct "
                "the codes, or set crosswalk."
                + (f" Its areas without a sample are {listing(unused, 5)}." if unused else "")
            )

    def misspelled(self, keys: Collection[str]) -> list[str]:
        """Names that are no area's, but may be meant as one that no key stands for."""
        unlisted = sorted(set(self).difference(keys))
        return [
            f"{key} for {code}"
            for key in sorted(keys)
            if key not in self and is_name(key)
            for code in unlisted
            if any(are_spellings(name_of(key), name) for name in self._names[code])
        ]

    def _near(self, code: str, unused: list[str]) -> str:
        near = (
            sorted(self._by_plain_code[plain_code(code)])
            or difflib.get_close_matches(code, unused, n=1, cutoff=0.7)
            or difflib.get_close_matches(code, list(self), n=1, cutoff=0.8)
        )
        return f" (near {' or '.join(near)})" if near else ""

    def _add(self, code: str, source: str) -> None:
        if code not in self._parents:
            above = levels_down_to(self.settings.level)[:-1] if self.settings.level else []
            self._parents[code] = code[: DIGITS[above[-1]]] if above else ""
            self._by_plain_code[plain_code(code)].add(code)
            if is_name(code):
                self._name(code, _Spelling(code, source))

    def _name(self, code: str, spelling: _Spelling) -> None:
        name = name_of(spelling.text)
        self._names[code].setdefault(name, spelling)
        self._by_bare_name[name.bare].add((name, code))

    def _learn(self, rows: Listing, codes: pd.Series, with_names: bool) -> None:
        def cells(column: str) -> Iterable[tuple[str, str]]:
            filled = rows.labels[column][codes.index].dropna()
            return zip(codes[filled.index].tolist(), filled.tolist(), strict=True)

        columns = rows.name_columns(codes) if with_names else []
        stated = [column for column in columns if rows.is_stated_name(column)]
        self._is_named |= bool(stated)
        for column in stated or columns:
            for code, text in cells(column):
                self._name(code, _Spelling(text, rows.source))
        if "parent" in rows.roles:
            self._parents |= dict(cells(rows.roles["parent"]))
        for code in codes.unique():
            self._above[code] |= {folded(self[code])} - {""}
        for column in rows.places:
            names_parents = rows.names_parents(column)
            for code, text in cells(column):
                self._above[code].add(folded(text))
                if names_parents:
                    self._parent_names.setdefault(code, _Spelling(text, rows.source))

    def _located(self, rows: Listing, keys: pd.Series, adds: bool, by_name: bool = False) -> Match:
        written = set(keys)
        options = {key: self._options(key, written, by_name) for key in written}
        found = {row: options[key] for row, key in keys.items()}
        # A name is not unique as a code is: its area must lie in the right parent, and be no city's namesake.
        names = {row: key for row, key in keys.items() if is_name(key) and found[row]}
        elsewhere = self._narrow_by_parent(rows, names, found)
        exact = {
            row: {
                code
                for code in found[row]
                if any(n.letters == name_of(key).letters for n in self._names[code])
            }
            for row, key in names.items()
        }
        claimed = {code for codes in exact.values() if len(codes) == 1 for code in codes}
        for row, key in names.items():
            found[row] = found[row] & {key} or exact[row] or (set() if adds else found[row] - claimed)
        codes = [
            next(iter(found[row])) if len(found[row]) == 1 else key + elsewhere.get(row, "")
            for row, key in keys.items()
        ]
        match = Match(pd.Series(codes, keys.index, dtype="str"))
        if unsure := [
            f"{key} ({' or '.join(sorted(found[row]))})" for row, key in names.items() if len(found[row]) > 1
        ]:
            match.faults.append(
                f"{rows.source}: several areas share a name, and nothing there tells which is meant: "
                f"{listing(unsure, 5)}. Give their codes, or a column with their parents as the auxiliary data "
                "have them."
            )
        return match

    def _options(self, key: str, written: set[str], by_name: bool) -> set[str]:
        if is_name(key) or by_name:
            return self.named(key)
        if key in self._parents:
            return {key}
        # A file that writes both 0101 and 101 may mean two areas.
        codes = self._by_plain_code.get(plain_code(key), set())
        return {
            c for c in codes if c in self._parents and (c not in written or c.casefold() == key.casefold())
        }

    def _narrow_by_parent(
        self, rows: Listing, names: Collection[int], found: dict[int, set[str]]
    ) -> dict[int, str]:
        """Drop the areas whose parent a column gives to other rows. Return a mark for the rows left without any."""
        elsewhere: dict[int, str] = {}
        for column in rows.labels if names else ():
            texts = rows.labels[column].dropna()
            labels = texts.map(folded).to_dict()
            pairs = [(row, code) for row in names for code in found[row] if row in labels]
            agreeing = {code for row, code in pairs if labels[row] in self._above[code]}
            if len(agreeing) >= _MOSTLY * len({code for _, code in pairs}):
                spelled = set(labels.values())
                for row, code in pairs:
                    if labels[row] not in self._above[code] and not spelled.isdisjoint(self._above[code]):
                        found[row] = found[row] - {code}
                        elsewhere |= {} if found[row] else {row: f" ({texts[row]})"}
        return elsewhere

    def _compare_names(self, rows: Listing, match: Match, adds: bool) -> None:
        ours = {code for code in self if self._names[code]}
        compared = []
        for column in rows.name_columns(match.codes) if ours else ():
            texts = rows.labels[column].dropna()
            pairs = sorted(set(zip(match.codes[texts.index], texts, strict=True)))
            bearers = {text: self.named(text) for _, text in pairs}
            agreeing = {code for code, text in pairs if code in bearers[text]}
            overlaps = 2 * sum(map(bool, bearers.values())) >= min(len(bearers), len(ours))
            if overlaps or (self._is_named and rows.is_stated_name(column)):
                rank = (overlaps, rows.is_stated_name(column), len(agreeing))
                compared.append((rank, column, pairs, bearers, agreeing))
        if not compared:
            return
        (overlaps, *_), column, pairs, bearers, agreeing = max(compared, key=lambda each: each[0])
        listed = set(match.codes)
        lengths = {len(code) for code in self} if not listed.isdisjoint(self) else set(map(len, listed))
        moved, respelled = [], {}
        for code, text in pairs:
            if code in agreeing:
                continue
            # A namesake that this file lists under its own code explains the name.
            others = bearers[text] - (agreeing if code in ours else listed)
            if overlaps and others and (code in ours or (not adds and len(code) in lengths)):
                moved.append((text, code, min(others)))
            elif code in ours:
                respelled[code] = text
        common = listed & ours
        if moved and self.settings.join_by == "name":
            texts = rows.labels[column][match.codes.str.len().isin(lengths)].fillna(f"no {column}")
            by_name = self._located(rows, texts, adds, by_name=True)
            match.codes[texts.index] = by_name.codes
            match.faults += by_name.faults
            match.notes.append(Message("joined_by_name", file=rows.source, column=column))
            match.is_confirmed = True
        elif moved:
            other = self._first_name(moved[0][2]).source
            shown = (f'"{text}" is {code} here and {theirs} there' for text, code, theirs in moved)
            match.faults.append(
                f'{rows.source}: the names in "{column}" stand under other codes in {other}: {listing(shown, 5)}. BPS '
                "and Home Affairs (Kemendagri), for example, use the same codes for different areas. If the names "
                f'are right, set areas.join_by = "name", or recode one file with a crosswalk. {_TRUST_CODES}'
            )
        elif respelled:
            shown = (
                Message("name_respelled", code=str(code), name=text, usual=self._first_name(code).text)
                for code, text in respelled.items()
            )
            other = self._first_name(next(iter(respelled))).source
            unlike = sum(
                not any(are_spellings(name_of(text), name) for name in self._names[code])
                for code, text in respelled.items()
            )
            if len(common) > 2 and unlike > _MOSTLY * len(common):
                match.faults.append(
                    f'{rows.source}: by the names in "{column}", its codes are those of other areas than in {other}: '
                    f"{listing(shown, 5)}. Use a file of the same areas, or set crosswalk. {_TRUST_CODES}"
                )
            else:
                match.notes.append(
                    Message("names_respelled", file=rows.source, other=other, names=list_of(shown, 5))
                )
        match.is_confirmed |= 2 * len(agreeing) > len(common) and not match.faults

    def _first_name(self, code: str) -> _Spelling:
        return next(iter(self._names[code].values()))


def _pooled(rows: Listing, codes: pd.Series) -> list[str]:
    """One code with several names is no area, nor is one in several larger areas."""
    by_name = holds_names(rows.keys)
    for column in (*rows.own, *rows.larger) if codes.duplicated().any() else ():
        cells = pd.DataFrame({"code": codes, "label": rows.labels[column]}).dropna().drop_duplicates()
        several = {
            str(code): labels.tolist()
            for code, labels in cells[cells.duplicated("code", keep=False)].groupby("code")["label"]
            if not all(_may_be_one(*pair) for pair in combinations(labels.tolist()[:20], 2))
        }
        # A stray code in a column that nothing uses is no sign that the areas' codes restart.
        are_names = holds_names(cells["label"])
        is_decisive = by_name or (are_names and column in rows.own)
        if several and (is_decisive or len(several) > cells["code"].nunique() / 4):
            shown = (
                f"{code} ({listing(labels, 3)})" if are_names else code for code, labels in several.items()
            )
            return [
                f'{rows.source}: column "{rows.column}" gives one code to several areas, as "{column}" shows: '
                f"{listing(shown, 5)}. If codes or names recur in each larger area, list that area's column too, as "
                f'in columns.area = ["regency", "{rows.column}"]. {_TRUST_CODES}'
            ]
    return []


def _may_be_one(first: str, second: str) -> bool:
    if is_name(first) and is_name(second):
        one, other = name_of(first), name_of(second)
        return one.may_be(other) or (one.bare != other.bare and are_spellings(one, other))
    return plain_code(first) == plain_code(second)
