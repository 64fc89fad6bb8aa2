from django.apps import AppConfig


class CoveragesConfig(AppConfig):
    name = "coverages"
    verbose_name = "Catalogue"

    def ready(self) -> None:
        from . import outcomes, removal, revisions  # noqa: F401  (connects their signals)
        from .overviews import records  # noqa: F401
        from .storage import copies  # noqa: F401
