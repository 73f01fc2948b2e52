"""Django's caches without a site around them."""

import django.conf
import django.core.cache


def django_cache(backend, location, **settings):
    if not django.conf.settings.configured:  # Django allows that once in a process
        django.conf.settings.configure()
    caches = {"default": {"BACKEND": backend, "LOCATION": location, **settings}}
    return django.core.cache.CacheHandler(caches)["default"]
