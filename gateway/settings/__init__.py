"""What an operator can set. `Settings(...)` takes only its keywords; `load_settings` looks around."""

from gateway.settings.loading import SettingsError, load_settings
from gateway.settings.model import Settings

__all__ = ["Settings", "SettingsError", "load_settings"]
