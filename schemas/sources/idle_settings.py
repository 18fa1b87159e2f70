"""Settings of the survey and its indicators that cannot take effect, and leave the figures right."""

from collections.abc import Sequence

from ..findings import Findings
from ..readers.fields import Field
from ..wording.message import Message, list_of
from .parts import any_has
from .survey_plan import Plan


def note_idle_columns(plan: Plan, fields: Sequence[Field], findings: Findings) -> None:
    read = {field.key for field in fields}
    columns = {role: name for role, name in plan.wave.columns if name and f".{role}" not in read}
    if "weight" in columns and plan.column("person_weight") == columns["weight"] and ".person_weight" in read:
        del columns["weight"]
    if plan.wave.area_lookup and columns.pop("area", None):
        findings.warn(Message("idle_area_column"))
    if "person_weight" in columns and not any(map(plan.holds_persons, plan.files)):
        del columns["person_weight"]
        findings.warn(Message("idle_person_weight"))
    named = {field.key.partition(":")[2] for field in fields}
    idle = {f"columns.{role}": name for role, name in columns.items() if role not in named}
    idle |= {f"variables.{key}": name for key, name in plan.wave.variables.items() if key not in named}
    for key, name in idle.items():
        if not any_has(plan.files, name):
            findings.warn(Message("idle_survey_column", setting=key, column=name))
    unread = [key for key, name in idle.items() if any_has(plan.files, name)]
    unread += [f"constants.{role}" for role in plan.wave.constants if role not in plan.roles()]
    if unread:
        findings.note(Message("unneeded_settings", settings=list_of(f"survey.{key}" for key in unread)))
