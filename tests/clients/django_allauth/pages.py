"""The site's own pages."""

import signup_gate
from allauth.account.views import verify_phone
from django.http import HttpRequest, JsonResponse
from django.urls import include, path


def signals(request, email):
    return {"bot": True} if "X-Bot" in request.headers else {}


def device(request: HttpRequest) -> str | None:
    return request.headers.get("X-Device")


def me(request):
    if "remember" in request.GET:
        signup_gate.remember_invite(request, request.GET["remember"])
    if "redeem" in request.GET:
        signup_gate.redeem_invite(request, request.GET["redeem"])
    standing, user = signup_gate.standing(request), request.user
    return JsonResponse(
        {
            "email": getattr(user, "email", None),
            "token": user.is_authenticated and signup_gate.issue_token(user),
            "standing": standing and [standing.user.email, standing.reason, standing.message],
        }
    )


urlpatterns = [
    path("me", me),
    # allauth adds this one only if the site has phones at start.
    path("accounts/phone/verify/", verify_phone, name="account_verify_phone"),
    path("accounts/", include("allauth.urls")),
    path("api/", include("allauth.headless.urls")),
]
