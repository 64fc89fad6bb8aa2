from django.apps import AppConfig

from . import occupancy


class ProjectConfig(AppConfig):
    name = "wcsproject"

    def ready(self) -> None:
        from . import checks  # noqa: F401  (registers them)

        occupancy.enter()
