"""What an operator can set. `Settings(...)` takes keywords only; `load_settings` finds them."""

from gateway.settings.loading import SettingsError, load_settings
from gateway.settings.model import Settings

__all__ = ["Settings", "SettingsError", "load_settings"]
