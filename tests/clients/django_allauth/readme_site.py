"""A Django site with the settings of the package's README, on loopback."""

import threading

import django
from django.conf import settings
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.core.wsgi import get_wsgi_application

allauth_apps = ["", ".account", ".socialaccount", ".socialaccount.providers.github", ".headless"]
django_apps = ["auth", "contenttypes", "sessions", "messages"]


def serve(server):
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.server_port}"


def usual_settings(provider):
    return {
        "SECRET_KEY": "guards nothing",
        "ALLOWED_HOSTS": ["127.0.0.1"],
        "ROOT_URLCONF": "pages",
        "LOGGING_CONFIG": None,
        "DATABASES": {
            "default": {
                "ENGINE": "django.db.backends.postgresql",
                "NAME": "postgres",
                "USER": "app",
            }
        },
        "INSTALLED_APPS": [f"django.contrib.{name}" for name in django_apps]
        + [f"allauth{name}" for name in allauth_apps]
        + ["signup_gate"],
        "MIDDLEWARE": [
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.middleware.csrf.CsrfViewMiddleware",
            "django.contrib.auth.middleware.AuthenticationMiddleware",
            "django.contrib.messages.middleware.MessageMiddleware",
            "allauth.account.middleware.AccountMiddleware",
        ],
        "TEMPLATES": [
            {
                "BACKEND": "django.template.backends.django.DjangoTemplates",
                "APP_DIRS": True,
                "OPTIONS": {
                    "context_processors": [
                        "django.template.context_processors.request",
                        "django.contrib.messages.context_processors.messages",
                    ]
                },
            }
        ],
        "PASSWORD_HASHERS": ["django.contrib.auth.hashers.MD5PasswordHasher"],
        "EMAIL_BACKEND": "django.core.mail.backends.locmem.EmailBackend",
        "LOGIN_REDIRECT_URL": "/me",
        "ACCOUNT_LOGIN_METHODS": {"email"},
        "ACCOUNT_SIGNUP_FIELDS": ["email*", "password1"],
        "ACCOUNT_LOGIN_BY_CODE_ENABLED": True,
        "ACCOUNT_RATE_LIMITS": False,
        "ACCOUNT_CONFIRM_EMAIL_ON_GET": True,
        "ALLAUTH_TRUSTED_PROXY_COUNT": 1,
        "SOCIALACCOUNT_LOGIN_ON_GET": True,
        "SOCIALACCOUNT_PROVIDERS": {
            "github": {
                "APP": {"client_id": "id", "secret": "s"},
                "GITHUB_URL": provider,
            }
        },
        "AUTHENTICATION_BACKENDS": [
            "signup_gate.backends.ModelBackend",
            "signup_gate.backends.AuthenticationBackend",
        ],
        "ACCOUNT_ADAPTER": "signup_gate.adapters.AccountAdapter",
        "SOCIALACCOUNT_ADAPTER": "signup_gate.social.SocialAccountAdapter",
        "ACCOUNT_SIGNUP_FORM_CLASS": "signup_gate.forms.InviteSignupForm",
        "SIGNUP_GATE_SIGNALS": "pages.signals",
    }


def start(chosen):
    """Returns the site's address."""
    settings.configure(**chosen)
    django.setup()
    server = ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler)
    server.set_app(get_wsgi_application())
    return serve(server)
