"""The same API on a site that has none of allauth's pages."""

import rest_auth_pages

urlpatterns = [each for each in rest_auth_pages.urlpatterns if "rest/" in str(each.pattern)]
