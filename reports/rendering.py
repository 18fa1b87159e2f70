"""From templates to HTML."""

import base64
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
from jinja2.sandbox import ImmutableSandboxedEnvironment

from ..schemas.errors import InputError, suggestion

TEMPLATES = Path(__file__).parent / "templates"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def environment(overrides: Path | None = None) -> jinja2.Environment:
    """Templates from the office's folder first. An override reaches ours as "kecil/NAME"."""
    ours = jinja2.FileSystemLoader(TEMPLATES)
    theirs = [jinja2.FileSystemLoader(overrides)] if overrides else []
    sandbox = ImmutableSandboxedEnvironment(
        loader=jinja2.ChoiceLoader([jinja2.PrefixLoader({"kecil": ours}), *theirs, ours]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sandbox.globals["zip"] = zip
    return sandbox


def render_html(template: str, overrides: Path | None, /, **context: Any) -> str:
    """Fill a template. A fault is the user's to mend only if they override templates."""
    try:
        return printable(environment(overrides).get_template(template).render(**context))
    except (
        jinja2.TemplateError,
        TypeError,
        ValueError,
        LookupError,
        ArithmeticError,
        RecursionError,
    ) as error:
        if overrides is None:
            raise
        place = (
            f"{error.name}, line {error.lineno}"
            if isinstance(error, jinja2.TemplateSyntaxError)
            else template
        )
        raise InputError(
            f"The templates in {overrides} cannot be used ({place}): {type(error).__name__}: {error}. "
            "Correct the template, or remove `templates` from [publication]."
        ) from None


def data_address(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def printable(text: str) -> str:
    """Control characters become spaces: XML has no way to write them."""
    return _NOT_XML.sub(" ", text)


def template_problems(overrides: Path) -> Iterator[str]:
    """Faults in an office's templates that show without filling them."""
    if not overrides.is_dir():
        yield f"{overrides} is not a folder. Correct `templates` in [publication]."
        return
    ours, theirs = environment().list_templates(), jinja2.FileSystemLoader(overrides).list_templates()
    if not set(ours) & set(theirs):
        hint = "".join(suggestion(name, ours) for name in theirs[:1])
        yield f"No file in {overrides} has the name of a template, such as publication/cover.html.{hint}"
    for name in sorted(set(ours) & set(theirs)):
        try:
            environment(overrides).get_template(name)
        except jinja2.TemplateSyntaxError as error:
            yield f"{overrides / name}, line {error.lineno}: {error.message}"
        except UnicodeDecodeError:
            yield f"{overrides / name} is not UTF-8 text. Save it as UTF-8."
