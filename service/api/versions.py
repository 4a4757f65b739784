"""The headers that name a version: `Location`, `ETag` and `If-Match`."""

from typing import Annotated

from fastapi import Header, Response

from service.errors import PreconditionFailed
from service.store.documents import Version

IfMatch = Annotated[str | None, Header(description='Go ahead only if this is the latest version, such as `"3"`.')]


def etag(version: Version) -> dict[str, str]:
    return {"ETag": f'"{version.version}"'}


def created(response: Response, plural: str, version: Version) -> Version:
    response.headers.update({"Location": f"/v1/{plural}/{version.id}/versions/{version.version}", **etag(version)})
    return version


def matching(latest: Version, if_match: str | None) -> Version:
    """Quotes are optional because shells eat them, and proxies that compress add `W/`."""
    if if_match is not None:
        tags = {tag.strip().removeprefix("W/").strip('"') for tag in if_match.split(",")}
        if not tags & {"*", str(latest.version)}:
            detail = f"The latest version is {latest.version}. Read it, and make the change again"
            raise PreconditionFailed(detail, headers=etag(latest))
    return latest
