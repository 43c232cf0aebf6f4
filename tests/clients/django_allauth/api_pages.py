"""The site's pages, with an API of REST framework's."""

import pages
from django.urls import include, path
from rest_framework.authtoken.views import obtain_auth_token
from rest_framework.decorators import api_view
from rest_framework.response import Response
from rest_framework_simplejwt.views import token_obtain_pair, token_refresh


@api_view()
def who(request):
    return Response(getattr(request.user, "email", None))


def facts(request, email):
    scores = {"bot": int(request.headers.get("X-Score", 0))}
    return {"country_code": request.headers.get("X-Country"), "risk_scores": scores}


urlpatterns = [
    *pages.urlpatterns,
    path("who", who),
    path("api-token", obtain_auth_token),
    path("jwt", token_obtain_pair),
    path("jwt/refresh", token_refresh),
    path("", include("allauth.idp.urls")),
]
