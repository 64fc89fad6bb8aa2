"""Django's admin, made for curators."""

from django.contrib import admin

from . import collection, coverage, export, folders, group, members, service, token, user  # noqa: F401

admin.site.site_header = admin.site.site_title = "Gridhouse"
admin.site.enable_nav_sidebar = False  # the lists need the width
admin.site.index_title = "Administration"
