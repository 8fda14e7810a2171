from fastapi import APIRouter, FastAPI, HTTPException, Response
from fastapi.responses import StreamingResponse

from . import catalog

api = APIRouter()


@api.get("/items/{id}")
def item(id: int) -> dict:
    found = catalog.item(id)
    if not found:
        raise HTTPException(404)
    return found


@api.get("/export/{id}")
async def export(id: int) -> Response:
    return StreamingResponse(catalog.export(id))


@api.post("/busy")
async def busy() -> Response:
    return Response("later", 503)


app = FastAPI()
app.include_router(api, prefix="/api")
