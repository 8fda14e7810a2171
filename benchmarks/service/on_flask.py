from flask import Blueprint, Flask, Response, abort

from . import catalog

api = Blueprint("api", __name__, url_prefix="/api")


@api.get("/items/<int:id>")
def item(id: int) -> dict:
    return catalog.item(id) or abort(404)


@api.get("/export/<int:id>")
def export(id: int) -> Response:
    return Response(catalog.export(id))


@api.post("/busy")
def busy() -> tuple[str, int]:
    return "later", 503


app = Flask(__name__)
app.register_blueprint(api)
