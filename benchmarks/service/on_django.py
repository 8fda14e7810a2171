from django.conf import settings
from django.core.asgi import get_asgi_application
from django.core.wsgi import get_wsgi_application
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse, StreamingHttpResponse
from django.urls import include, path

from . import catalog


def item(request: HttpRequest, id: int) -> HttpResponse:
    found = catalog.item(id)
    if not found:
        raise Http404
    return JsonResponse(found)


def export(request: HttpRequest, id: int) -> StreamingHttpResponse:
    return StreamingHttpResponse(catalog.export(id))


async def busy(request: HttpRequest) -> HttpResponse:
    return HttpResponse("later", status=503)


urlpatterns = [
    path("api/", include([path("items/<int:id>", item), path("export/<int:id>", export), path("busy", busy)]))
]
settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"])
app, asgi = get_wsgi_application(), get_asgi_application()
