"""The class that the README has a site with dj-rest-auth's JWTs write."""

from dj_rest_auth.jwt_auth import JWTCookieAuthentication
from signup_gate.rest import AuthenticationMixin


class Authentication(AuthenticationMixin, JWTCookieAuthentication):
    pass
