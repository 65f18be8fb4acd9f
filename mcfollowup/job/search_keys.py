"""The keys under `search`."""

from typing import Annotated

from pydantic import Field

from mcfollowup.job.schema import Number, Section


class SearchKeys(Section):
    """The search that selects candidates. Its segments are under `observation`."""

    templates: Annotated[Number, Field(ge=1, le=1e30)] | None = Field(
        default=None,
        description="The independent templates of the whole search. The ladder tests a candidate's "
        "plain 2F against them; by default it takes 1e20, more than any search has had.",
    )
