"""Bundles out. They come back in as a kind of job."""

from fastapi import Response

from service.api.dependencies import Agency, Shared, new_router
from service.api.problems import documented
from service.bundles.exporting import export
from service.bundles.format import Bundle

router = new_router("jobs")


@router.get("/jobs/{id}/bundle", response_model=Bundle, responses=documented(409))
def export_bundle(id: str, context: Shared, agency: Agency) -> Response:
    """A finished job as one file, which `POST /v1/reruns` and `tagreturn rerun` compute again."""
    with context.database.read() as db:
        bundle = export(db, agency, id)
    headers = {"Content-Disposition": f'attachment; filename="bundle-{bundle.job.id}.json"'}
    return Response(bundle.model_dump_json(), headers=headers, media_type="application/json")
