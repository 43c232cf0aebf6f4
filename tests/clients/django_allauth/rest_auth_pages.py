"""An API of dj-rest-auth's, beside the site's pages."""

import pages
from allauth.socialaccount.providers.github.views import GitHubOAuth2Adapter
from dj_rest_auth.registration.views import SocialConnectView, SocialLoginView
from django.urls import include, path


class GitHubLogin(SocialLoginView):
    adapter_class = GitHubOAuth2Adapter


class GitHubConnect(SocialConnectView):
    adapter_class = GitHubOAuth2Adapter


urlpatterns = [
    path("rest/", include("dj_rest_auth.urls")),
    path("rest/registration/", include("dj_rest_auth.registration.urls")),
    path("rest/github/", GitHubLogin.as_view()),
    path("rest/github/connect/", GitHubConnect.as_view()),
    *pages.urlpatterns,
]
