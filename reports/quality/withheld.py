"""What is kept from the public: the rule for small samples, and the figures that the office holds back."""

from collections.abc import Iterator

from .document import Block, Paragraph, table
from .scope import Scope


def confidentiality(scope: Scope) -> Iterator[Block]:
    say, entries = scope.say, scope.config.withhold
    yield Paragraph(say("confidentiality", count=scope.config.quality.min_sample_size))
    if entries:
        yield table(
            say("held_caption"),
            [
                scope.area_column(str(entry.area) for entry in entries),
                say.words(
                    "indicator", (say.title(entry.indicator or "") or say("held_all") for entry in entries), 2
                ),
                say.words("held_reason", (say.given(entry.reason) for entry in entries), 5),
            ],
            say("held_note"),
        )
